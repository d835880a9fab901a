/** The half of a run's record that says what it was made from. docs/records.md describes it. */
import { z } from "zod";
import type { Context } from "../../../common/context";
import { sha256 } from "../../../common/digest";
import { UserError } from "../../../common/errors";
import { parseVersioned } from "../../../common/formats";
import { packageVersion } from "../../../common/package";
import { MIB } from "../../../common/units";
import { inside, type Location } from "../../../storage";
import { FILE_INPUTS, type JobContents, type NamedFile } from "../../job/files";
import type { Job } from "../../job/schema";
import { runIdOf } from "../../submit/submitted-run";
import type { Run } from "../record";
import { candidatesOf, packCode, recordedPath } from "./code";
import { filesOfLock } from "./lock-files";
import { hide, masked } from "./masking";
import { PRIVATE } from "./outcome";
import { RECORD_FOLDER } from "./place";

const INPUTS_VERSION = 1;
const MOST_READ = 64 * MIB;

const text = z.string().optional();
const flag = z.boolean().optional();
const texts = z.record(z.string(), z.string());

/** Any value of the job may have become a mask, so this asks little of them. */
const inputsSchema = z.object({
    version: z.number(),
    id: z.string(),
    name: z.string(),
    /** `project/stack`. */
    stack: z.string(),
    /** The release that wrote it. */
    sparkyard: z.string(),
    startedAt: z.number(),
    commit: text,
    uncommitted: flag,
    projectDir: z.string(),
    /** The folders of the runs in which it has its checkpoints, the latest first. */
    checkpoints: z.array(z.string()).optional(),
    /** The job's inputs, with `environment` and `data`. */
    job: z.looseObject({ cluster: z.looseObject({ kind: z.string() }) }),
    /** What its `propertiesFiles` came to. */
    properties: texts,
    /** The places in `job` and `properties` that had a secret. */
    masked: z.array(z.object({ path: z.array(z.string()), type: z.string() })),
    /** The files and packages that its inputs led to. For one of the lock, `alias` is how the lock spells it. */
    named: z.array(
        z.object({
            input: z.enum([...FILE_INPUTS, "propertiesFiles", "environment"]),
            at: z.number(),
            path: z.string(),
            alias: text,
        }),
    ),
    /** See `RecordedFile`. */
    files: z.array(
        z.object({
            path: z.string(),
            digest: text,
            size: z.number().optional(),
            isExecutable: flag,
            isCode: flag,
            from: text,
            lack: z.enum(["masked", "withheld", "large", "changed"]).optional(),
        }),
    ),
    /** The digest of code.zip, where there is one. */
    zip: text,
});
export type RecordedInputs = z.infer<typeof inputsSchema>;

export const inputsFile = (folder: Location): Location => inside(folder, `${RECORD_FOLDER}/inputs.json`);
export const codeFile = (folder: Location): Location => inside(folder, `${RECORD_FOLDER}/code.zip`);

/** `contents` is as it travels, and `secrets` are the values to mask besides those that `context` marks. */
export async function writeInputs(
    folder: Location,
    run: Run,
    source: { job: Job; contents: JobContents; secrets: readonly string[] },
    context: Context,
): Promise<void> {
    const [{ contents }, { checkpoints }] = [source, run];
    const {
        upstream,
        datasets,
        cluster: { kind, ...cluster },
        ...job
    } = source.job;
    // It says when the run may start, and not what it is made from.
    job.data &&= job.data.map(({ queuedAs, ...read }) => read);
    const { data, places, secrets } = masked(
        { ...job, cluster, properties: contents.properties },
        context.secrets,
        // A cluster that is marked as a whole has its kind among the secrets.
        source.secrets.filter((each) => each !== kind),
    );
    const { properties, ...open } = data;
    const mask = (each: string): string => hide(each, secrets);

    const root = contents.code?.root ?? context.projectDir;
    const place = ({ input, at, path }: NamedFile): string =>
        recordedPath(root, path, input === "environment" ? "" : [job[input]].flat()[at]);
    const named = [...(contents.named ?? []), ...(await filesOfLock(job.environment, context.projectDir))];
    const { files, zip } = await packCode(candidatesOf({ ...contents, named }, root, place), secrets);
    const inputs: RecordedInputs = {
        version: INPUTS_VERSION,
        ...{ id: runIdOf(run), name: context.name, stack: context.stack, sparkyard: packageVersion() },
        ...{
            startedAt: (run.resumed ?? run).startedAt,
            commit: run.origin?.commit,
            uncommitted: run.origin?.uncommitted,
        },
        projectDir: mask(context.projectDir),
        checkpoints:
            checkpoints &&
            [checkpoints.folder, checkpoints.from].flatMap((each) => (each ? mask(each.uri) : [])),
        job: { ...open, cluster: { kind, ...open.cluster } },
        properties,
        masked: places.map(({ path, type }) => ({ path: path.map(mask), type })),
        named: named.map((file) => {
            const { input, at, alias } = file;
            return { input, at, path: mask(place(file)), alias: alias && mask(alias) };
        }),
        files,
        zip: zip && sha256(zip),
    };
    if (zip) await folder.store.write(codeFile(folder).path, zip, PRIVATE);
    await folder.store.write(inputsFile(folder).path, JSON.stringify(inputs), PRIVATE);
}

export async function readInputs(folder: Location): Promise<RecordedInputs | undefined> {
    const { store, path, uri } = inputsFile(folder);
    const json = await store.read(path, MOST_READ);
    if (!json) return undefined;
    const what = `The record ${uri}`;
    const { data, error } = inputsSchema.safeParse(parseVersioned(json.toString(), INPUTS_VERSION, what));
    if (data) return data;
    throw new UserError(
        `${what} is damaged at \`${error.issues[0]!.path[0]?.toString()}\`.`,
        "Restore it from a backup.",
    );
}
