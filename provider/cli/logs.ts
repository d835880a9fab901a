import { once } from "node:events";
import { isWorthAskingAgain, UserError } from "../common/errors";
import { poll } from "../common/poll";
import { sleep } from "../common/sleep";
import { formatDuration } from "../common/units";
import { fileSource, type LogReader, logReader } from "../host/log-reader";
import { findAllocation, observe } from "../pool";
import type { Session } from "../spark/run/driver";
import { hasFailed, isActive, type Run } from "../spark/run/record";
import { EXIT, mask, type Options, tell } from "./output";
import { promptly } from "./promptly";
import { isJob, type JobResource, latestRun, look, poolFor, type PoolResource, sessionFor } from "./runs";
import { findJobOrPool } from "./stack";

const PAUSE_MS = 1000;
/** All users of a machine share its scheduler. */
const POOL_PAUSE_MS = 5000;
/** An `up` may wait in a batch queue before it submits. */
const SUBMIT_WITHIN_MS = 24 * 3_600_000;

interface Log extends LogReader {
    /** The exit code for its writer, once that has ended. */
    look(): Promise<number | undefined>;
    /** What to show where nothing could be read. */
    instead?(): Promise<string>;
}

/** While an `up` is still packing and uploading, the run worth following is the one that it is about to start. */
function runToShow(first: JobResource, options: Options): Promise<{ session: Session; run: Run }> {
    let unread: JobResource | undefined = first;
    async function find(): Promise<{ session: Session; run: Run } | undefined> {
        const resource = unread ?? ((await findJobOrPool(first.urn, options)) as JobResource);
        unread = undefined;
        const session = await promptly(sessionFor(resource));
        const run = await promptly(latestRun(resource, session));
        const isEarlier = run && run.id === resource.state?.run.id && !isActive(run);
        if (run && !(options.follow && resource.pendingInputs && isEarlier)) return { session, run };
        if (!options.follow)
            throw new UserError(`${resource.name} has not been submitted yet.`, "Add -f to wait for it.");
        first.context.status("Waiting for `up` to submit the job.");
        return undefined;
    }
    return poll(find, {
        withinMs: SUBMIT_WITHIN_MS,
        firstPauseMs: PAUSE_MS,
        overdue() {
            const problem = `${first.name} has not been submitted within ${formatDuration(SUBMIT_WITHIN_MS)}.`;
            throw new UserError(problem, "Check that its `up` is still running.");
        },
    });
}

/** Undefined for a job that has started no application. */
async function jobLog(resource: JobResource, options: Options): Promise<Log | undefined> {
    const { session, run: first } = await runToShow(resource, options);
    if (first.reuses) {
        // That run may have printed secrets which this stack does not know, and so could not mask.
        const { id, applicationId, folder } = first.reuses;
        const application = applicationId ? `, whose application was ${applicationId}` : "";
        tell(`${resource.name} has no output of its own: it reuses the run ${id}${application}.`);
        tell(`See \`sparkyard show ${folder.uri}\`.`);
        return undefined;
    }
    const { driver } = session;
    let run = first;
    return {
        ...driver.openLog(run),
        async look() {
            ({ run } = await look(session, run));
            if (isActive(run)) return undefined;
            return hasFailed(run) ? EXIT.failed : EXIT.fine;
        },
        async instead() {
            const text = await driver.driverOutput(run);
            if (text === "" && !isActive(run))
                resource.context.warn(
                    `This run printed nothing, or its output cannot be had from here. ${run.error ?? ""}`,
                );
            return text.replace(/[^\n]$/, "$&\n");
        },
    };
}

async function poolLog(resource: PoolResource): Promise<Log> {
    const pool = poolFor(resource);
    const allocation = (await promptly(findAllocation(pool))) ?? resource.state?.allocation;
    if (!allocation) throw new UserError(`${resource.name} has no allocation yet.`, "Try again in a moment.");
    resource.context.info(`The daemons' logs are in ${allocation.folder}/logs.`);
    return {
        ...logReader(fileSource(pool.host, `${allocation.folder}/logs/pool.log`)),
        async look() {
            const { state, reason } = await observe(pool, allocation);
            if (state !== "ended") return undefined;
            return reason === "failed" ? EXIT.failed : EXIT.fine;
        },
    };
}

/** One object a line. A piece of a very long line says that the next one continues it. */
function asJson(text: string): string {
    const lines = text.split("\n");
    const piece = lines.pop();
    const objects = [
        ...lines.map((line) => ({ line })),
        ...(piece ? [{ line: piece, continues: true }] : []),
    ];
    return objects.map((each) => `${JSON.stringify(each)}\n`).join("");
}

export async function logs(name: string, options: Options): Promise<number> {
    const { follow = false, json } = options;
    const resource = await findJobOrPool(name, options);
    const log = await (isJob(resource) ? jobLog(resource, options) : poolLog(resource as PoolResource));
    if (!log) return EXIT.fine;
    let isEmpty = true;
    async function show(text: string): Promise<void> {
        isEmpty &&= text === "";
        // What a slow reader has not taken would pile up in memory.
        if (!process.stdout.write(json ? asJson(text) : text)) await once(process.stdout, "drain");
    }
    // eslint-disable-next-line no-restricted-syntax -- `-f` lasts as long as what it follows
    for (; ; await sleep(isJob(resource) ? PAUSE_MS : POOL_PAUSE_MS)) {
        try {
            // In this order, the output of a writer that has ended is complete.
            const exitCode = follow ? await log.look() : EXIT.fine;
            for await (const text of log.read(exitCode !== undefined, mask)) await show(text);
            if (exitCode === undefined) continue;
            if (isEmpty && log.instead) await show(mask(await log.instead()));
            return exitCode;
        } catch (error) {
            if (!follow || !isWorthAskingAgain(error)) throw error;
            resource.context.status(`Asking again: ${error.problem}`);
        }
    }
}
