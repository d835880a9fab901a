import { createRequire } from "node:module";
import * as pulumi from "@pulumi/pulumi";
import { ALWAYS_DELETES_FIRST, CANNOT_IMPORT, withRepeats } from "../provider/pulumi/options";
import { missingInputs, resourcesBehind, secretPaths, withBigintsAsText, withStoreAccess } from "./inputs";
import { refusalFor, written } from "./queued";

export type Kind = "CondaArchive" | "HdfsDataset" | "ExternalDataset" | "SparkJob" | "GpuWorkerPool";

/**
 * For a workspace in which only a library of the project depends on this package. It goes through the project's
 * dependencies, nearest first, and keeps no path: one would differ from checkout to checkout.
 */
const SEARCH = `() => {
    const fs = require("fs"), path = require("path"), { createRequire } = require("module");
    const folders = new Set();
    for (let at = process.cwd(); !folders.has(at); at = path.dirname(at)) folders.add(at);
    for (const folder of folders) {
        const manifest = path.join(folder, "package.json"), load = createRequire(manifest);
        const installed = (name) => (load.resolve.paths(name) || []).map((each) => path.join(each, name)).find(fs.existsSync);
        if (installed("pulumi-sparkyard")) return load("pulumi-sparkyard/provider");
        const { dependencies, devDependencies } = fs.existsSync(manifest) ? load(manifest) : {};
        for (const found of Object.keys({ ...dependencies, ...devDependencies }).map(installed)) {
            if (found) folders.add(fs.realpathSync(found));
        }
    }
    throw new Error("pulumi-sparkyard was not found from " + process.cwd() +
        ". Install the project's packages, and list it, or the library that uses it, in its package.json.");
}`;

function isInstalledInProject(): boolean {
    try {
        return Boolean(createRequire(`${process.cwd()}/`).resolve("pulumi-sparkyard/provider"));
    } catch {
        return false;
    }
}

/**
 * The provider, as Pulumi keeps it in state and runs it years later to refresh or delete. It only finds the
 * installed package, so a fix reaches every stack. It is written out, not serialised from a closure, so that
 * no compiler or SDK upgrade changes a byte of it.
 */
function shim(kind: Kind): string {
    if (!isInstalledInProject()) return `exports.handler = () => (${SEARCH})().providerFor("${kind}");`;
    const load = `require("module").createRequire(process.cwd() + "/")("pulumi-sparkyard/provider")`;
    return `exports.handler = () => ${load}.providerFor("${kind}");`;
}

/** Under Pulumi's mocks, a program's own tests have no organization unless they name one. */
function organization(): string {
    try {
        return pulumi.getOrganization();
    } catch {
        return "organization";
    }
}

/**
 * Pulumi forgets where an input came from if its value is undefined, as is each output of a resource that `--target`
 * has left out. The engine would then go ahead without that input.
 */
function withDependencies({ dependsOn = [] }: pulumi.ResourceOptions, inputs: object): pulumi.Resource[] {
    const behind = resourcesBehind(inputs).then((all) => all.filter(pulumi.CustomResource.isInstance));
    // Pulumi flattens lists and promises to any depth here, which its types do not say.
    return [dependsOn, behind].flat() as pulumi.Resource[];
}

/** Which of our resources a value is, if any. */
export const kindOf = (value: object): string | undefined => written.get(value)?.kind;

/** The dynamic resource that all of ours are. */
export abstract class SparkyardResource extends pulumi.CustomResource {
    protected constructor(
        kind: Kind,
        name: string,
        given: object,
        outputs: readonly string[],
        options: pulumi.CustomResourceOptions = {},
    ) {
        const type = `pulumi-nodejs:dynamic/sparkyard:${kind}`;
        const refused = (["import", "id"] as const).find((option) => options[option] !== undefined);
        if (refused) throw new pulumi.RunError(`${refused}: the ${kind} "${name}" ${CANNOT_IMPORT}`);
        const inputs = withBigintsAsText(withStoreAccess(given ?? {})) as Record<string, unknown>;
        const sparkyard = {
            urn: pulumi.createUrn(name, type, options.parent),
            organization: organization(),
            secrets: secretPaths(inputs),
            missing: missingInputs(inputs),
            refusal: refusalFor({ kind, inputs }, options.ignoreChanges),
            replaceOnChanges: options.replaceOnChanges,
            secretOutputs: options.additionalSecretOutputs,
            customTimeouts: options.customTimeouts,
        };
        const declared = Object.fromEntries(
            [...outputs, "stateVersion", "revision"].map((output) => [output, undefined]),
        );
        super(
            type,
            name,
            { ...declared, ...inputs, sparkyard, __provider: shim(kind) },
            {
                ...options,
                dependsOn: withDependencies(options, inputs),
                additionalSecretOutputs: ["record", ...withRepeats(options.additionalSecretOutputs ?? [])],
                // A replacement takes over the same destination, run record or allocation.
                deleteBeforeReplace: true,
            },
        );
        written.set(this, { kind, inputs });
        if (options.deleteBeforeReplace === false) void pulumi.log.warn(ALWAYS_DELETES_FIRST, this);
    }
}
