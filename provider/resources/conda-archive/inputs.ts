import { z } from "zod";
import { type Context, isSecret } from "../../common/context";
import { InputError } from "../../common/errors";
import { name } from "../../common/schemas";
import { portablePath } from "../../host/folders";
import { PLATFORMS } from "../../packing/platform";
import { BUILDERS, type EnvironmentOrigin } from "../../packing/reference";
import { parseUri } from "../../storage";
import { accessSchema } from "../../storage/access";

const version = z.string().regex(/^\d+(\.\d+)+$/, 'is not a version. Write it as "2.28" or "12.4".');
const glob = name.refine((value) => !value.startsWith("!"), 'starts with "!". List only what to leave out.');

export const schema = z.strictObject({
    file: name.optional(),
    packages: z.array(name).optional(),
    pip: z.array(name).optional(),
    extras: z.array(name).optional(),
    groups: z.array(name).optional(),
    channels: z.array(name).optional(),
    platform: z.enum(PLATFORMS).optional(),
    system: z.strictObject({ glibc: version.optional(), cuda: version.optional() }).optional(),
    builder: z.enum(BUILDERS).optional(),
    revision: z.union([z.string(), z.number()], "must be a string or a number.").optional(),
    prefix: name.optional(),
    envName: name.optional(),
    archive: name.optional(),
    exclude: z.array(glob).optional(),
    store: name.optional(),
    ...accessSchema.shape,
});
export type ArchiveInputs = z.infer<typeof schema>;

const SPEC_INPUTS = ["file", "packages", "pip"] as const;
const BUILD_INPUTS = [
    ...SPEC_INPUTS,
    "extras",
    "groups",
    "channels",
    "platform",
    "system",
    "builder",
    "revision",
] as const;

/** Throws unless the inputs name exactly one source, and no setting that this source would ignore. */
function assertOneSource(isGiven: (input: keyof ArchiveInputs) => boolean): void {
    // With `file`, an `envName` chooses among the environments of pixi.
    const existing = (["prefix", "archive", "envName"] as const).filter(
        (input) => isGiven(input) && !(input === "envName" && isGiven("file")),
    );
    const [source, ...others] = existing;
    if (!source) {
        const choice = (["extras", "groups"] as const).find(isGiven);
        if (choice && !isGiven("file"))
            throw new InputError(choice, "chooses among those of `file`.", "Add `file`.");
        if (SPEC_INPUTS.some(isGiven)) return;
        throw new InputError(
            "file",
            "is missing.",
            "Give `file`, `packages`, `pip`, `prefix`, `envName` or `archive`.",
        );
    }
    const ignored = [
        ...others,
        ...BUILD_INPUTS,
        ...(source === "archive" ? (["exclude"] as const) : []),
    ].find(isGiven);
    if (ignored) {
        throw new InputError(
            ignored,
            `does not go with \`${source}\`, which is taken as it is.`,
            "Remove one of the two.",
        );
    }
}

/** The environment or archive that the inputs name; undefined where they describe one to build. */
export function existingOrigin(
    inputs: ArchiveInputs,
    projectDir: string,
): Exclude<EnvironmentOrigin, { kind: "lock" }> | undefined {
    const { file, prefix, envName, archive, exclude = [] } = inputs;
    if (archive) return { kind: "archive", location: portableLocation(archive, inputs, projectDir) };
    if (prefix) return { kind: "prefix", location: portablePath(projectDir, prefix), exclude };
    return envName && !file ? { kind: "envName", location: envName, exclude } : undefined;
}

/** A path of this machine is kept relative to the project where it can be. */
export function portableLocation(location: string, { via }: ArchiveInputs, projectDir: string): string {
    return via ? location : portablePath(projectDir, location.replace(/^file:\/\/(?=\/)/, ""));
}

export function checkSettings(
    inputs: Partial<ArchiveInputs>,
    context: Context,
    pending: ReadonlySet<string>,
): void {
    assertOneSource((input) => inputs[input] !== undefined || pending.has(input));
    for (const input of ["store", "archive"] as const) {
        if (inputs[input]) parseUri(inputs[input], input);
        if (isSecret(context.secrets, [input])) {
            throw new InputError(
                input,
                "is a secret, but jobs have to name it in plain.",
                "Pass it through pulumi.unsecret().",
            );
        }
    }
}
