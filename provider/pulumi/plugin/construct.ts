/**
 * Does for every language what the constructors in sdk/ do for TypeScript. The schema calls each resource a component,
 * because only then does the engine say which resources the inputs were computed from. It becomes one custom resource.
 */
import { type ConstructRequest, ConstructResponse } from "@pulumi/pulumi/proto/provider_pb";
import { UserError } from "../../common/errors";
import { log } from "../engine";
import { type Identity, namesIn } from "../identity";
import { ALWAYS_DELETES_FIRST, type Options, unwatchedTrigger } from "../options";
import type { Properties } from "../state";
import { pendingInputs, UNKNOWN } from "../unknowns";
import { Monitor } from "./monitor";
import { kindIn, TOKEN_PREFIX } from "./names";
import { outputsFor, type Reader, withoutResult } from "./outputs";
import { declared, type LateUse, refusalFor, registry } from "./queued";
import { schema } from "./schema";
import { camelCase, fromPython, messageForPython, pathFromPython, toPython } from "./spelling";
import { transformedInputs, withFirstRound } from "./transforms";
import { type Dependencies, destinations, jobInputs } from "./upstream";
import { resourcesIn, reveal, withoutNulls, withUrns } from "./values";
import { fromStruct, toStruct } from "./wire";
import {
    lateOutputsIn,
    roundingWarnings,
    withExactNumbers,
    type YamlResource,
    yamlResource,
} from "./yaml-program";

/** What the Python package says besides the inputs, because the engine does not. */
interface Told extends Pick<Identity, "language">, Pick<Reader, "resultAsJson"> {
    /** For each input, the URNs of our resources that it holds or was computed from. */
    uses?: Record<string, string[]>;
    /** In Python's spelling. */
    late?: LateUse[];
    hideDiffs?: string[];
}

/** The engine leaves out of an input's dependencies the resources that it holds whole. */
function dependenciesOf(request: ConstructRequest, received: Properties, { language, uses }: Told) {
    const computedFrom: Dependencies = new Map();
    const others: Dependencies = new Map();
    const all: Dependencies = new Map();
    for (const [written, value] of Object.entries(received)) {
        const input = language === "python" ? camelCase(written) : written;
        const known = request.getInputdependenciesMap().get(written)?.getUrnsList() ?? [];
        const told = uses?.[written]?.filter((urn) => !known.includes(urn)) ?? [];
        computedFrom.set(input, known);
        others.set(input, [...resourcesIn(value), ...told]);
        all.set(input, [...new Set([...known, ...others.get(input)!])].sort());
    }
    return { computedFrom, others, all };
}

/** The inputs that have no value, or only one from a result that is not there. */
function missingInputs(request: ConstructRequest, inputs: Properties): string[] {
    const missing = pendingInputs(inputs);
    request.getInputdependenciesMap().forEach((behind, input) => {
        if (behind.getUrnsList().some((urn) => withoutResult.has(urn))) missing.add(input);
    });
    return [...missing];
}

function lateUses(request: ConstructRequest, { late }: Told, inYaml: YamlResource): LateUse[] {
    if (late)
        return late.map(({ input, urn, output }) => ({
            input: camelCase(input),
            urn,
            output: camelCase(output),
        }));
    // Not by the inputs that were received: in YAML, a key that a result lacks leaves none.
    const urns = [...request.getDependenciesList(), ...registry.keys()];
    return lateOutputsIn(inYaml).flatMap(({ name, ...use }) =>
        urns.filter((urn) => namesIn(urn).name === name).map((urn) => ({ ...use, urn })),
    );
}

function optionsOf(request: ConstructRequest, spell: (path: string) => string): Options {
    const replaceOnChanges = request.getReplaceonchangesList().map(spell);
    const secretOutputs = request.getAdditionalsecretoutputsList().map(spell);
    const limits = request.getCustomtimeouts();
    return {
        replaceOnChanges: replaceOnChanges.length > 0 ? replaceOnChanges : undefined,
        secretOutputs: secretOutputs.length > 0 ? secretOutputs : undefined,
        customTimeouts: limits && {
            create: limits.getCreate(),
            update: limits.getUpdate(),
            read: limits.getRead(),
        },
    };
}

function warningsFor(request: ConstructRequest, given: Properties, { options }: YamlResource): string[] {
    const deletesFirst = request.hasDeletebeforereplace()
        ? request.getDeletebeforereplace()
        : options?.deleteBeforeReplace;
    const foreign = resourcesIn(given.triggers).filter((urn) => !kindIn(urn));
    return [
        ...foreign.map((urn) => unwatchedTrigger(`the resource "${urn.split("::").at(-1)}"`)),
        ...(deletesFirst === false ? [ALWAYS_DELETES_FIRST] : []),
    ];
}

export async function construct(request: ConstructRequest, provider: string): Promise<ConstructResponse> {
    const type = request.getType();
    const described = schema.resources[type];
    if (!described) throw new UserError(`This release has no ${type} resource.`, "Upgrade pulumi-sparkyard.");
    const { sparkyard: about, asWritten, ...received } = withoutNulls(fromStruct(request.getInputs()));
    const told = (about ?? {}) as Told;
    const { language } = told;
    const isPython = language === "python";
    const inYaml = isPython ? {} : await yamlResource(type, request.getName());
    const given = isPython
        ? fromPython(received, described.inputProperties)
        : withExactNumbers(received, inYaml);
    const spell = isPython ? pathFromPython : (path: string) => path;
    const ignoreChanges = request.getIgnorechangesList().map(spell);
    const { all: dependencies, ...found } = dependenciesOf(request, received, told);
    const sources = { ...found, ignoreChanges };
    const isPreview = request.getDryrun();

    const monitor = new Monitor(request);
    try {
        const isJob = type === `${TOKEN_PREFIX}SparkJob`;
        const inputs = withUrns(isJob ? await jobInputs(given, sources, monitor) : given);
        const user = declared(type.slice(TOKEN_PREFIX.length), given, sources);
        const missing = isPreview ? [] : missingInputs(request, inputs);
        const sparkyard = {
            organization: request.getOrganization() || undefined,
            language,
            missing: missing.length > 0 ? missing : undefined,
            refusal: await refusalFor(user, sources, lateUses(request, told, inYaml), monitor, isPreview),
            ...optionsOf(request, spell),
        };
        const original = withUrns(reveal({ asWritten }).plain).asWritten as Properties | undefined;
        const changed = missing.length > 0 ? [] : transformedInputs(original ?? {}, withUrns(received));
        const registered = await monitor.register({
            inputs: { ...withFirstRound({ changed, inputs, ignoreChanges }, withUrns(received)), sparkyard },
            dependencies,
            provider,
            hideDiffs: told.hideDiffs ?? inYaml.options?.hideDiffs ?? [],
            spell,
        });
        registry.set(registered.urn, { ...user, isNew: isPreview && ["", UNKNOWN].includes(registered.id) });
        if (type === `${TOKEN_PREFIX}HdfsDataset`) destinations.set(registered.urn, given.destination);
        if (type === `${TOKEN_PREFIX}ExternalDataset`) destinations.set(registered.urn, given.uri);
        for (const warning of [
            ...warningsFor(request, given, inYaml),
            ...(isPython ? [] : roundingWarnings(given)),
        ])
            await log("warning", registered.urn, isPython ? messageForPython(warning) : warning);

        const outputs = outputsFor(type, given, registered, {
            ...told,
            needsKnownMaps: inYaml.type !== undefined && !isPreview,
        });
        const state = isPython ? toPython(outputs, described.properties) : outputs;
        const response = new ConstructResponse().setUrn(registered.urn).setState(toStruct(state));
        for (const name of Object.keys(state)) {
            const behind = new ConstructResponse.PropertyDependencies().setUrnsList([registered.urn]);
            response.getStatedependenciesMap().set(name, behind);
        }
        return response;
    } finally {
        monitor.close();
    }
}
