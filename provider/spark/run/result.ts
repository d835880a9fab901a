/** A job's `resultFile`. */
import { posix } from "node:path";
import { InputError } from "../../common/errors";
import { jsonIn } from "../../common/formats";
import { decodeText } from "../../common/text";
import { MIB } from "../../common/units";
import { hostFor } from "../../host";
import { type Location, openLocation } from "../../storage";
import { outputLocation } from "../submit/outputs";
import { secretsOf, type Session } from "./driver";
import type { Run } from "./record";
import { isResult, maskedResult, type Result, withSafeNumbers } from "./result-value";

const MAX_RESULT_BYTES = MIB;

interface Found extends Location {
    size?: number;
    /** Changes whenever the file is written. */
    stamp?: string;
}

type Reach = Omit<Session, "driver">;

async function find(resultFile: string, { access, context }: Reach): Promise<Found> {
    const target = await outputLocation(resultFile, hostFor(access.via), context);
    const location = await openLocation(target, access, context, { input: "resultFile" });
    let { path } = location;
    let entry = await location.store.stat(path);
    if (entry?.kind === "folder") {
        // What Spark writes is a folder, with the content in one part file.
        const parts = (await location.store.list(path)).filter(
            ({ name, size }) => !/^[._]/.test(name) && size > 0,
        );
        if (parts.length > 1)
            throw new InputError("resultFile", `${location.uri} is a folder of several files.`, "Name one.");
        entry = parts[0];
        path = posix.join(path, parts[0]?.name ?? "");
    }
    return { ...location, path, size: entry?.size, stamp: entry && `${entry.version}@${entry.modifiedMs}` };
}

/** What lies at `resultFile` now. */
export async function resultStamp(reach: Reach): Promise<string | undefined> {
    const { resultFile } = reach.job;
    return resultFile && (await find(resultFile, reach)).stamp;
}

export function parseResult(text: string, where: string): Result {
    const value = jsonIn(withSafeNumbers(text));
    if (isResult(value)) return value;
    throw new InputError(
        "resultFile",
        `${where} is not a JSON object.`,
        'Write one, such as {"accuracy": 0.9}.',
    );
}

export async function readResult(reach: Reach, run: Run): Promise<Result> {
    const { job } = reach;
    if (!job.resultFile) return {};
    const { store, path, uri, size = 0, stamp } = await find(job.resultFile, reach);
    if (stamp === undefined || stamp === run.earlierResult) {
        const remedy = "Have the driver write it: the variable SPARKYARD_RESULT_FILE says where.";
        throw new InputError("resultFile", `the job succeeded, but did not write ${uri}.`, remedy);
    }
    if (size > MAX_RESULT_BYTES) {
        throw new InputError(
            "resultFile",
            `${uri} is larger than 1 MiB.`,
            "Keep it to the figures that the stack needs.",
        );
    }
    const text = decodeText((await store.read(path)) ?? Buffer.alloc(0), "resultFile", uri);
    return maskedResult(parseResult(text, uri), secretsOf(reach));
}
