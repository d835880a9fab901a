/** A run's record, as the commands use it. It comes from a store that others may write to, so all of it is checked. */
import { z } from "zod";
import { sha256 } from "../../common/digest";
import { UserError } from "../../common/errors";
import { printable } from "../../common/text";
import { MIB } from "../../common/units";
import { MOST_BYTES } from "../../spark/run/folder/code";
import { codeFile, readInputs, type RecordedInputs } from "../../spark/run/folder/inputs";
import { outcomeFile, readOutcome } from "../../spark/run/folder/outcome";
import { resumesIn } from "../../spark/run/history/entries";
import { isResult, type Result } from "../../spark/run/result-value";
import type { Location } from "../../storage";
import { mask } from "../output";
import { type FoundRun, isElsewhere } from "./find";

const text = z.string().optional();
const texts = z.array(z.string());
const time = z.number().min(0).max(8e15);

const outcomeSchema = z.object({
    verdict: z.string(),
    applicationId: text,
    startedAt: time,
    endedAt: time.optional(),
    error: text,
    sparkVersion: text,
    result: z.custom<Result>(isResult).optional(),
    curves: z
        .array(z.object({ name: z.string(), points: z.array(z.tuple([z.number(), z.number().nullable()])) }))
        .optional(),
    artifacts: texts,
    sameAs: text,
    resumes: z.number().optional(),
    batchJobs: texts.optional(),
    nodeSeconds: z.number().min(0).optional(),
});

/** What the commands read of a job besides its inputs. Any text in it may be a mask. */
const partsSchema = z.object({
    environment: z
        .looseObject({
            digest: z.string(),
            platform: z.string(),
            pythonVersion: z.string(),
            uri: text,
            activation: z
                .object({ variables: z.record(z.string(), z.string()).optional(), script: text })
                .optional(),
            origin: z.looseObject({
                kind: z.string(),
                location: text,
                builder: text,
                exclude: texts.optional(),
                lock: z
                    .looseObject({ conda: z.array(z.looseObject({ url: z.string() })), pip: texts })
                    .optional(),
            }),
        })
        .optional(),
    data: z.array(z.looseObject({ kind: z.string(), uri: text, digest: text, runId: text })).default([]),
});

export interface RunRecord extends Partial<z.infer<typeof outcomeSchema>>, z.infer<typeof partsSchema> {
    id: string;
    name: string;
    stack: string;
    uri?: string;
    commit?: string;
    uncommitted?: boolean;
    inputs: Record<string, unknown>;
    /** These two come from the history, where there is no record. */
    digests?: Record<string, string | undefined>;
    logged?: Record<string, number | null>;
    /** What the reader has to know of where all this came from. */
    notes: string[];
    /** Undefined where there is no record. */
    recorded?: RecordedInputs;
}

/** Text from a record, on one line and safe for a terminal. */
export const shown = (value: string): string => printable(mask(value));

/** Whether it stays inside the folder that it is joined to. */
export const isSafePath = (path: string): boolean => !/(^|\/)\.{0,2}(\/|$)|\0/.test(path);

export const damaged = (what: string, fault = "is damaged"): UserError =>
    new UserError(`${shown(what)} ${fault}.`, "Restore the record from a backup.");

function checked<T>(schema: z.ZodType<T>, value: unknown, uri: string): T {
    const { data, success } = schema.safeParse(value);
    if (!success) throw damaged(`The record ${uri}`);
    return data;
}

function fromHistory({ entry, resource }: FoundRun): Partial<RunRecord> {
    if (!entry) return {};
    const { verdict, applicationId, startedAt, endedAt, error, curves, logged, commit, uncommitted } = entry;
    const result = resource!.secretOutputs.includes("result") ? undefined : entry.result;
    return {
        ...{ verdict, applicationId, startedAt, endedAt, error, result, curves, logged, commit, uncommitted },
        ...{ resumes: resumesIn(entry), batchJobs: entry.batchJobs, nodeSeconds: entry.nodeSeconds },
        artifacts: entry.saved?.names,
    };
}

function whyNoRecord({ id, folder, entry }: FoundRun): string {
    if (!folder)
        return `The run ${id} has no record: an earlier release made it, or its job has no place for files.`;
    if (entry?.folder && isElsewhere(entry.folder))
        return `The record of the run ${id} is on the disk of ${entry.folder.machine}. Run this there, or add --via.`;
    return `${folder.uri} has no record: it has been removed, or was never written.`;
}

export async function readRecord(found: FoundRun): Promise<RunRecord> {
    const { id, folder, entry, resource, context } = found;
    const [recorded, outcome] = folder ? await Promise.all([readInputs(folder), readOutcome(folder)]) : [];
    const notes = entry?.reuses ? [`The run ${entry.id} started no application, and reused ${id}.`] : [];
    if (!recorded) {
        if (!entry)
            throw new UserError(whyNoRecord(found), "Check the URI, and --via if it is on another machine.");
        notes.push(`${whyNoRecord(found)} Only what the history has is known of it.`);
        const known = { inputs: { args: entry.args }, digests: entry.digests, data: [], notes };
        return { id, name: resource!.name, stack: context.stack, ...fromHistory(found), ...known };
    }
    if (!outcome) {
        const source = entry ? "The history's is shown." : "It is still going, or no `up` has seen it end.";
        notes.push(`The record of the run ${id} has no outcome yet. ${source}`);
    }
    const { name, stack, commit, uncommitted, job } = recorded;
    const { environment, data, ...inputs } = job;
    return {
        ...{ id, name, stack, uri: folder!.uri, startedAt: checked(time, recorded.startedAt, folder!.uri) },
        ...(outcome ? checked(outcomeSchema, outcome, outcomeFile(folder!).uri) : fromHistory(found)),
        ...{ commit, uncommitted, inputs },
        ...checked(partsSchema, { environment, data }, folder!.uri),
        ...{ notes, recorded },
    };
}

/** The files that the record holds, by their paths. Each has been checked against its digest. */
export async function readCode(
    folder: Location,
    { zip, files }: RecordedInputs,
): Promise<Map<string, Buffer>> {
    const { store, path, uri } = codeFile(folder);
    const held = files.filter(({ lack }) => !lack || lack === "masked");
    if (held.length === 0) return new Map();
    // Masks, and the zip's own entries, may be longer than what they stand for.
    let room = 2 * MOST_BYTES;
    const bytes = await store.read(path, room + MIB);
    if (!bytes) throw damaged(uri, "is missing");
    if (sha256(bytes) !== zip) throw damaged(uri);
    const { unzipSync } = await import("fflate");
    try {
        const members = unzipSync(bytes, { filter: ({ originalSize }) => (room -= originalSize) >= 0 });
        const code = new Map(held.map((file) => [file.path, Buffer.from(members[file.path]!)]));
        if (held.every((file) => sha256(code.get(file.path)!) === file.digest)) return code;
    } catch {
        // It is no zip, or lacks a file.
    }
    throw damaged(uri);
}
