/** A stack's resources, as `pulumi stack export` tells them. Nothing here changes the stack or takes its lock. */
import { statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Context } from "../common/context";
import { UserError } from "../common/errors";
import { newIdLike } from "../common/ids";
import { secretValues } from "../common/secrets";
import { lastLines, readTextFile } from "../common/text";
import { localHost } from "../host";
import { baseIdOf, type Identity, namesIn } from "../pulumi/identity";
import { TOKEN_PREFIX } from "../pulumi/plugin/names";
import { projectFile } from "../pulumi/project";
import { fromOutputs, type Properties } from "../pulumi/state";
import { lifecycleOf } from "../resources";
import { parseInputs } from "../resources/validation";
import { type Options, rememberSecrets, tell, UsageError } from "./output";
import { promptly } from "./promptly";

const TYPE_PREFIXES = ["pulumi-nodejs:dynamic/sparkyard:", TOKEN_PREFIX];
const NOT_INSTALLED = 127;

interface Exported {
    urn: string;
    type: string;
    id?: string;
    inputs?: Properties;
    outputs?: Properties;
    additionalSecretOutputs?: string[];
    /** Replaced, and waiting to be deleted. */
    delete?: boolean;
}

interface Deployment {
    resources?: Exported[];
    pending_operations?: { resource: Exported; type: string }[];
}

export interface Resource<Inputs = unknown, State = unknown> {
    name: string;
    urn: string;
    kind: string;
    /** Undefined until its first create has ended. */
    state?: State;
    /** Those of the `up` that is at work on it, if one is, or was when it was killed. */
    pendingInputs?: Inputs;
    /** The outputs that the program has marked as secret. */
    secretOutputs: string[];
    context: Context;
}

/** For work that belongs to no resource. */
export function plainContext(projectDir = process.cwd()): Context {
    let shown = "";
    return {
        ...{ projectDir, owner: "", name: "", stack: "", secrets: [] },
        signal: new AbortController().signal,
        onceStored: () => {},
        stackId: async () => "",
        info: tell,
        warn: (text) => tell(`warning: ${text}`),
        status(text) {
            if (text !== shown) tell(text);
            shown = text;
        },
    };
}

/** Where Pulumi runs the program, and so where its relative paths start. */
async function programFolder(file: string): Promise<string> {
    const { parse } = await import("yaml");
    const main = resolve(dirname(file), String(parse(await readTextFile(file, "project"))?.main ?? "."));
    return statSync(main, { throwIfNoEntry: false })?.isFile() ? dirname(main) : main;
}

/** An export wraps each secret in an object that holds it as JSON. */
function revealed(_key: string, value: unknown): unknown {
    const { plaintext, "4dabf18193072939515e22adb298388d": signature } = (value ?? {}) as Properties;
    return signature && typeof plaintext === "string" ? JSON.parse(plaintext, revealed) : value;
}

async function exportStack(root: string, stack: string | undefined): Promise<Deployment> {
    const command = ["pulumi", "stack", "export", "--show-secrets", "--non-interactive", "--color=never"];
    const { exitCode, stdout, stderr } = await localHost.run(
        [...command, ...(stack ? [`--stack=${stack}`] : [])],
        {
            cwd: root,
            env: { PULUMI_SKIP_UPDATE_CHECK: "true" },
        },
    );
    if (exitCode === 0) return (JSON.parse(stdout, revealed) as { deployment?: Deployment }).deployment ?? {};
    if (exitCode === NOT_INSTALLED) throw noPulumi();
    throw new UserError(
        `Pulumi could not read the stack: ${lastLines(stderr, 5).replace(/^error: /, "")}`,
        "Check `pulumi stack ls`, and name the stack with --stack.",
    );
}

export const noPulumi = (): UserError =>
    new UserError("pulumi was not found on PATH.", "Install it: https://www.pulumi.com/docs/install/");

async function resourceOf(
    stored: Exported | undefined,
    pending: Exported | undefined,
    projectDir: string,
): Promise<Resource> {
    const { urn, type, inputs: all = {} } = (pending ?? stored)!;
    const kind = type.split(":").at(-1)!;
    const lifecycle = lifecycleOf(kind);
    const { __provider, sparkyard, ...inputs } = all;
    const identity = sparkyard as Identity;
    const record = stored?.outputs?.record ? fromOutputs(lifecycle, stored.outputs) : undefined;
    rememberSecrets([...(record?.secretValues ?? []), ...secretValues(inputs, identity.secrets)]);
    const pendingInputs = pending && parseInputs(lifecycle.schema, inputs);
    const contextOf = (owner: string): Context => ({
        ...plainContext(projectDir),
        ...namesIn(urn),
        owner,
        secrets: identity.secrets,
    });

    /** Where the work of a create cannot be looked for, the command's own question meets the same error. */
    async function idOfCreate(): Promise<string> {
        const baseId = await baseIdOf(identity, projectDir);
        const looking = lifecycle.unstoredId?.(pendingInputs, contextOf(baseId));
        return (looking && (await promptly(looking).catch(() => undefined))) ?? newIdLike(baseId);
    }
    const context = contextOf(stored?.id ?? (await idOfCreate()));
    const secretOutputs = stored?.additionalSecretOutputs ?? [];
    return {
        urn,
        kind,
        name: namesIn(urn).name,
        state: record?.state,
        pendingInputs,
        secretOutputs,
        context,
    };
}

export async function readStack(options: Options): Promise<Resource[]> {
    return (await readWholeStack(options)).resources;
}

/** `inputs` are those of every resource, stored or pending, and also of those that are not sparkyard's. */
export async function readWholeStack({
    stack,
}: Options): Promise<{ resources: Resource[]; inputs: unknown[] }> {
    const file = projectFile();
    if (!file)
        throw new UserError(
            "There is no Pulumi.yaml here or above.",
            "Go to the project, or name it with --cwd.",
        );
    // The id of a resource that is being created depends on the backend that the project names.
    process.env.PULUMI_ROOT_DIRECTORY = dirname(file);
    const deployment = await exportStack(dirname(file), stack);
    const projectDir = await programFolder(file);

    const ours = (resources: Exported[] = []): Map<string, Exported> =>
        new Map(
            resources
                .filter(
                    (each) => TYPE_PREFIXES.some((prefix) => each.type.startsWith(prefix)) && !each.delete,
                )
                .map((each) => [each.urn, each]),
        );
    const operations = deployment.pending_operations?.filter(({ type }) =>
        /^(creating|updating)$/.test(type),
    );
    const [stored, pending] = [ours(deployment.resources), ours(operations?.map(({ resource }) => resource))];
    const urns = [...new Set([...stored.keys(), ...pending.keys()])];
    const all = [...(deployment.resources ?? []), ...(operations ?? []).map(({ resource }) => resource)];
    return {
        resources: await Promise.all(
            urns.map((urn) => resourceOf(stored.get(urn), pending.get(urn), projectDir)),
        ),
        inputs: all.map(({ inputs }) => inputs),
    };
}

/** The resources that have this name or URN. */
export function named(resources: Resource[], name: string, kinds?: string[]): Resource[] {
    const candidates = resources.filter(({ kind }) => kinds?.includes(kind) ?? true);
    const found = candidates.filter((each) => each.name === name || each.urn === name);
    if (found.length > 0) return found;
    throw new UsageError(
        `The stack has no ${kinds?.join(" or ") ?? "resource"} named "${name}".`,
        candidates.length > 0
            ? `It has: ${candidates.map((each) => each.name).join(", ")}.`
            : "Run `pulumi up` first.",
    );
}

export const findJobOrPool = (name: string, options: Options): Promise<Resource> =>
    findOne(name, ["SparkJob", "GpuWorkerPool"], options);

export async function findOne(name: string, kinds: string[], options: Options): Promise<Resource> {
    const found = named(await readStack(options), name, kinds);
    if (found.length === 1) return found[0]!;
    throw new UsageError(
        `Several resources are named "${name}".`,
        `Give one of:\n${found.map(({ urn }) => urn).join("\n")}`,
    );
}
