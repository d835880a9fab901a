#!/usr/bin/env node
/** `pulumi-resource-sparkyard`: the resources for programs in Python, YAML and Pulumi's other languages. */
import { dirname } from "node:path";
import { credentials, type handleUnaryCall, Metadata, Server, ServerCredentials } from "@grpc/grpc-js";
import { EngineClient } from "@pulumi/pulumi/proto/engine_grpc_pb";
import * as engineMessages from "@pulumi/pulumi/proto/engine_pb";
import { PluginInfo } from "@pulumi/pulumi/proto/plugin_pb";
import { ResourceProviderService } from "@pulumi/pulumi/proto/provider_grpc_pb";
import * as messages from "@pulumi/pulumi/proto/provider_pb";
import { Empty } from "google-protobuf/google/protobuf/empty_pb";
import { packageVersion } from "../../common/package";
import { isStartedByEngine, logThrough } from "../engine";
import { projectFile } from "../project";
import { construct } from "./construct";
import * as resources from "./resources";
import { schema } from "./schema";
import { CHANNEL_OPTIONS, statusOf } from "./wire";

/** This provider, as resources refer to it. An older engine does not say, and then picks the default one. */
let reference = "";

function configure(request: messages.ConfigureRequest): messages.ConfigureResponse {
    if (request.getUrn() && request.getId()) reference = `${request.getUrn()}::${request.getId()}`;
    return new messages.ConfigureResponse().setAcceptsecrets(true).setAcceptresources(true);
}

function serving<Request, Response>(
    answer: (request: Request) => Response | Promise<Response>,
): handleUnaryCall<Request, Response> {
    return ({ request }, done) => {
        (async () => answer(request))().then(
            (response) => done(null, response),
            (error: unknown) => done(statusOf(error)),
        );
    };
}

const SERVICE = {
    getPluginInfo: serving(() => new PluginInfo().setVersion(packageVersion())),
    getSchema: serving(() =>
        new messages.GetSchemaResponse().setSchema(JSON.stringify({ ...schema, version: packageVersion() })),
    ),
    configure: serving(configure),
    construct: serving((request: messages.ConstructRequest) => construct(request, reference)),
    invoke: serving(async (request: messages.InvokeRequest) => (await import("./functions")).invoke(request)),
    check: serving(resources.check),
    diff: serving(resources.diff),
    create: serving(resources.create),
    update: serving(resources.update),
    read: serving(resources.read),
    delete: serving((request: messages.DeleteRequest) => resources.remove(request).then(() => new Empty())),
    // After a first Ctrl-C the engine waits for the calls that are under way.
    cancel: serving(() => new Empty()),
};

function fail(message: string): never {
    console.error(message);
    process.exit(1);
}

if (!isStartedByEngine) fail("This is a plugin, which Pulumi starts by itself. Run `pulumi up`.");
if (!("getReplacementTrigger" in messages.ConstructRequest.prototype))
    fail("The plugin needs a newer @pulumi/pulumi. Run: npm install @pulumi/pulumi@latest");

// Pulumi starts a plugin in the program's folder, and a resource's id depends on the backend that the project names.
process.env.PULUMI_ROOT_DIRECTORY ??= dirname(projectFile() ?? "./Pulumi.yaml");
logThrough({ credentials, Metadata, EngineClient, ...engineMessages });

const server = new Server(CHANNEL_OPTIONS);
server.addService(ResourceProviderService, SERVICE);
server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (error, port) =>
    error ? fail(error.message) : console.log(port),
);
