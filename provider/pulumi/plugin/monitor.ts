/** The engine's resource monitor, as one call of `Construct` uses it. */
import { credentials } from "@grpc/grpc-js";
import type { ConstructRequest, InvokeResponse } from "@pulumi/pulumi/proto/provider_pb";
import { ResourceMonitorClient } from "@pulumi/pulumi/proto/resource_grpc_pb";
import {
    RegisterResourceRequest,
    type RegisterResourceResponse,
    ResourceInvokeRequest,
    Result,
} from "@pulumi/pulumi/proto/resource_pb";
import { messageOf } from "../../common/errors";
import { uriInCheckout } from "../local-data";
import { withRepeats } from "../options";
import type { Properties } from "../state";
import { answerOf, CHANNEL_OPTIONS, fromStruct, toStruct } from "./wire";

export interface Registration {
    inputs: Properties;
    /** For each input, the URNs of the resources that it was computed from. */
    dependencies: Map<string, string[]>;
    /** This plugin's provider, as `urn::id`. */
    provider: string;
    /** The engine does not hand this option to a component. */
    hideDiffs: string[];
    /** Turns a path in an option into the schema's spelling. */
    spell(path: string): string;
}

export interface Registered {
    urn: string;
    /** Empty while a preview would create it. */
    id: string;
    /** None where its step was only previewed, was skipped or has failed. */
    outputs?: Properties;
}

function ifSettled(outputs: Properties): Properties | undefined {
    if (!("stateVersion" in outputs)) return undefined;
    const { uri, localPath } = outputs;
    if (typeof uri !== "string" || typeof localPath !== "string") return outputs;
    return { ...outputs, uri: uriInCheckout(uri, localPath) };
}

/** The two requests have messages of their own for these, with the same fields. */
const convert = <Message>(
    from: { serializeBinary(): Uint8Array } | undefined,
    to: { deserializeBinary(bytes: Uint8Array): Message },
): Message | undefined => from && to.deserializeBinary(from.serializeBinary());

/** A request with the options that the program gave. */
function withOptionsOf(given: ConstructRequest, spell: Registration["spell"]): RegisterResourceRequest {
    const request = new RegisterResourceRequest()
        .setParent(given.getParent())
        .setAliasesList(given.getAliasesList())
        .setAliasspecs(true)
        .setCustomtimeouts(convert(given.getCustomtimeouts(), RegisterResourceRequest.CustomTimeouts))
        .setHooks(convert(given.getResourceHooks(), RegisterResourceRequest.ResourceHooksBinding))
        .setDeletedwith(given.getDeletedwith())
        .setReplaceWithList(given.getReplaceWithList())
        .setReplacementTrigger(given.getReplacementTrigger())
        .setIgnorechangesList(given.getIgnorechangesList().map(spell))
        .setReplaceonchangesList(given.getReplaceonchangesList().map(spell))
        .setAdditionalsecretoutputsList(withRepeats(given.getAdditionalsecretoutputsList().map(spell)));
    if (given.hasProtect()) request.setProtect(given.getProtect()!);
    if (given.hasRetainondelete()) request.setRetainondelete(given.getRetainondelete()!);
    return request;
}

export class Monitor {
    private readonly client: ResourceMonitorClient;

    constructor(private readonly given: ConstructRequest) {
        this.client = new ResourceMonitorClient(
            given.getMonitorendpoint(),
            credentials.createInsecure(),
            CHANNEL_OPTIONS,
        );
    }

    /** The outputs of a resource that this run of the program has registered, as in `Registered`. */
    async outputsOf(urn: string): Promise<Properties | undefined> {
        const request = new ResourceInvokeRequest()
            .setTok("pulumi:pulumi:getResource")
            .setArgs(toStruct({ urn }));
        try {
            const answer = await answerOf<InvokeResponse>((done) => this.client.invoke(request, done));
            return ifSettled(fromStruct(answer.getReturn()).state as Properties);
        } catch (error) {
            // So the engine answers for one that `--continue-on-error` has skipped.
            if (messageOf(error).includes("unknown resource")) return undefined;
            throw error;
        }
    }

    /** Registers the resource under the type and name that the program gave, and waits for its step. */
    async register({ inputs, dependencies, provider, hideDiffs, spell }: Registration): Promise<Registered> {
        const all = new Set([...this.given.getDependenciesList(), ...[...dependencies.values()].flat()]);
        const request = withOptionsOf(this.given, spell)
            .setType(this.given.getType())
            .setName(this.given.getName())
            .setCustom(true)
            .setProvider(provider)
            .setObject(toStruct(inputs))
            .setDependenciesList([...all].sort())
            .setHidediffsList(hideDiffs.map(spell))
            .setAcceptsecrets(true)
            .setSupportspartialvalues(true)
            .setSupportsresultreporting(true)
            // A replacement takes over the same destination, run record or allocation.
            .setDeletebeforereplace(true);
        for (const [input, urns] of dependencies) {
            const behind = new RegisterResourceRequest.PropertyDependencies().setUrnsList(urns);
            request.getPropertydependenciesMap().set(input, behind);
        }
        const answer = await answerOf<RegisterResourceResponse>((done) =>
            this.client.registerResource(request, done),
        );
        const outputs =
            answer.getResult() === Result.SUCCESS ? ifSettled(fromStruct(answer.getObject())) : undefined;
        return { urn: answer.getUrn(), id: answer.getId(), outputs };
    }

    close(): void {
        this.client.close();
    }
}
