import { existsSync } from "node:fs";
import { posix } from "node:path";
import { z } from "zod";
import type { Context } from "../../common/context";
import { InputError } from "../../common/errors";
import { bytesOf, count, name, size } from "../../common/schemas";
import { inProject } from "../../host/folders";
import { accessSchema, openLocation, parseUri } from "../../storage";
import type { Attributes } from "../../storage/store";
import { patterns } from "../../storage/sync/find";
import { CONTROL_FOLDER } from "../../storage/sync/manifest";
import { namesIn } from "../../storage/sync/source";
import { isHdfs, isS3, nameFault, type ParsedUri } from "../../storage/uri";
import { checkApart } from "./overlap";

const isHttpUrl = (text: string): boolean => /^https?:\/\//i.test(text) && URL.canParse(text);

const urlSource = z.strictObject({
    url: z.string().refine(isHttpUrl, "is not an http:// or https:// URL."),
    sha256: z
        .string()
        .regex(/^[0-9a-f]{64}$/i, "is not a SHA-256. Give the 64 hex digits that `sha256sum` prints."),
    name: name.optional(),
});

const pathOrUri = name.refine(
    (path) => !/^(https?|ftp):\/\//i.test(path),
    "is a URL. Give a local path, or { url, sha256 } for a download.",
);

const NOT_PERMISSIONS = 'must be three octal digits in a string, such as "640", that let the owner read.';

export const schema = z.strictObject({
    source: z.union([pathOrUri, urlSource], { error: "must be a path, a URI, or { url, sha256 }." }),
    destination: name,
    include: patterns.optional(),
    exclude: patterns.optional(),
    permissions: z
        .string({ error: NOT_PERMISSIONS })
        .regex(/^0?[4-7][0-7]{2}$/, NOT_PERMISSIONS)
        .optional(),
    replication: count.optional(),
    blockSize: size
        .refine((value) => !(bytesOf(value) % 512), 'is not a multiple of 512 bytes. Write it as "128m".')
        .optional(),
    adopt: z.boolean().optional(),
    skipTrash: z.boolean().optional(),
    ...accessSchema.shape,
});

export type DatasetInputs = z.infer<typeof schema>;

export function attributesOf({ permissions, replication, blockSize }: DatasetInputs): Attributes {
    const mode = permissions === undefined ? undefined : parseInt(permissions, 8);
    return {
        mode,
        // Whoever may read the files may enter the folders, and the owner must be able to change them.
        folderMode: mode && mode | ((mode & 0o444) >> 2) | 0o700,
        replication,
        blockSize: blockSize === undefined ? undefined : bytesOf(blockSize),
    };
}

function checkDestination({ scheme, path }: ParsedUri): void {
    const fault =
        (path === "/" && !isS3(scheme) && "it is the root folder") ||
        (path.split("/").includes(CONTROL_FOLDER) && `the name ${CONTROL_FOLDER} is kept for manifests`) ||
        nameFault(scheme, path);
    if (fault)
        throw new InputError(
            "destination",
            `${path} cannot hold a dataset: ${fault}.`,
            "Choose another folder.",
        );
}

/** Whether a source is a URI. "hdfs:/data" is one too, unless the project has a folder named "hdfs:". */
export function isInStore(source: DatasetInputs["source"], projectDir: string): boolean {
    const [, scheme, slash] = (typeof source === "string" && /^([a-z][a-z0-9]*:)\/(\/?)/i.exec(source)) || [];
    return !!scheme && (!!slash || (scheme.length > 2 && !existsSync(inProject(projectDir, scheme))));
}

export function checkNames(names: Iterable<string>, { scheme, path }: ParsedUri): void {
    for (const each of names) {
        const fault = nameFault(scheme, posix.join(path, each));
        if (fault)
            throw new InputError(
                "source",
                `${each} cannot be stored: ${fault}.`,
                "Rename it, or exclude it.",
            );
    }
}

export async function check(
    inputs: Partial<DatasetInputs>,
    context: Context,
    pending: ReadonlySet<string>,
): Promise<void> {
    const { source, include, exclude, destination } = inputs;
    const { projectDir } = context;
    const known = (...keys: string[]): boolean => keys.every((key) => !pending.has(key));
    if (inputs.principal && !inputs.keytab && known("keytab")) {
        throw new InputError(
            "principal",
            "needs a `keytab`.",
            "Add one, or leave both out to use your ticket.",
        );
    }
    const target = destination === undefined ? undefined : parseUri(destination, "destination");
    if (target) checkDestination(target);

    const isHere = known(...Object.keys(accessSchema.shape)) && !inputs.via;
    if (isHere && target && isHdfs(target.scheme)) await openLocation(destination!, inputs, context);
    if (typeof source === "string" && isInStore(source, projectDir)) return void parseUri(source, "source");
    if (isHere && target?.scheme === "file" && typeof source === "string") {
        await checkApart(inProject(projectDir, source), inProject(projectDir, target.path));
    }
    if (source === undefined || !known("include", "exclude")) return;
    const names = await namesIn({ source, include, exclude }, projectDir);
    if (target) checkNames(names, target);
}
