import * as pulumi from "@pulumi/pulumi";

interface Found {
    path: string[];
    output: pulumi.Output<unknown>;
}

/** The Outputs in a tree of inputs, with the keys that lead to each. */
async function outputsIn(input: unknown, path: string[] = []): Promise<Found[]> {
    const value = await input;
    if (pulumi.Output.isInstance(value)) return [{ path, output: value }];
    if (value === null || typeof value !== "object" || pulumi.Resource.isInstance(value)) return [];
    const nested = Object.entries(value).map(([key, each]) => outputsIn(each, [...path, key]));
    return (await Promise.all(nested)).flat();
}

/** Which inputs are secret. A provider gets them as plain text, and could not tell. */
export async function secretPaths(inputs: unknown): Promise<string[][]> {
    const found = await outputsIn(inputs);
    const secret = await Promise.all(found.map(({ output }) => pulumi.isSecret(output)));
    return found.filter((_, index) => secret[index]).map(({ path }) => path);
}

/** The resources that the inputs were computed from, through any `apply` or `interpolate`. */
export async function resourcesBehind(inputs: unknown): Promise<pulumi.Resource[]> {
    const found = await outputsIn(inputs);
    const sets = await Promise.all(found.map(({ output }) => inner(output).allResources()));
    return [...new Set(sets.flatMap((set) => [...set]))];
}

/** What Pulumi's Outputs have, and its types leave out. */
interface Inner {
    isKnown: Promise<boolean>;
    promise(): Promise<unknown>;
    allResources(): Promise<Set<pulumi.Resource>>;
}

const inner = (output: pulumi.Output<unknown>): Inner => output as unknown as Inner;

/** An Output with no value, whose `apply` gives ones that come from `resource`. */
export function outputFrom(resource: pulumi.Resource): pulumi.Output<undefined> {
    const Output = pulumi.Output as unknown as new (...parts: unknown[]) => pulumi.Output<undefined>;
    const [value, isKnown, isSecret, all] = [undefined, true, false, [resource]].map((each) =>
        Promise.resolve(each),
    );
    return new Output([resource], value, isKnown, isSecret, all);
}

/** Undefined for one that is unknown, for which `apply` would never call back. */
export async function knownValue(output: pulumi.Output<unknown>): Promise<unknown> {
    return (await inner(output).isKnown) ? inner(output).promise() : undefined;
}

/** The inputs that hold an unknown value although this is no preview, if there are any. */
export async function missingInputs(inputs: object): Promise<string[] | undefined> {
    const found = pulumi.runtime.isDryRun() ? [] : await outputsIn(inputs);
    const known = await Promise.all(found.map(({ output }) => inner(output).isKnown));
    const missing = found.filter((_, index) => !known[index]).map(({ path }) => path[0]!);
    return missing.length > 0 ? missing : undefined;
}

/** Every object in a tree of inputs, also inside Outputs. It does not look into a resource. */
export async function objectsIn(input: unknown): Promise<object[]> {
    const value = await input;
    if (pulumi.Output.isInstance(value)) return objectsIn(knownValue(value));
    if (value === null || typeof value !== "object") return [];
    if (pulumi.Resource.isInstance(value)) return [value];
    return [value, ...(await Promise.all(Object.values(value).map(objectsIn))).flat()];
}

/** Pulumi would send a bigint as an empty object. */
export function withBigintsAsText(value: unknown): unknown {
    if (typeof value === "bigint") return String(value);
    if (value === null || typeof value !== "object") return value;
    if (value instanceof Promise) return value.then(withBigintsAsText);
    if (pulumi.Output.isInstance(value)) return value.apply(withBigintsAsText);
    if (Array.isArray(value)) return value.map(withBigintsAsText);
    const { Asset, Archive } = pulumi.asset;
    if ([pulumi.Resource, Asset, Archive].some((type) => type.isInstance(value))) return value;
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, withBigintsAsText(each)]));
}

/** An S3Store that is given as `s3`, here or in `storage`, stands for its settings. */
export function withStoreAccess(inputs: object): object {
    const { s3, storage } = (inputs ?? {}) as { s3?: unknown; storage?: { s3?: unknown } };
    if (pulumi.Resource.isInstance(s3) && "access" in s3) return { ...inputs, s3: s3.access };
    return storage && pulumi.Resource.isInstance(storage.s3)
        ? { ...inputs, storage: withStoreAccess(storage) }
        : inputs;
}
