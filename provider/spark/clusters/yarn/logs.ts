/** The log of a driver, or of an executor, that ran in a YARN container. */
import type { Context } from "../../../common/context";
import { poll } from "../../../common/poll";
import { MIB } from "../../../common/units";
import { afterCut, type LogPart, type LogReader, logReader } from "../../../host/log-reader";
import { aggregatedLog } from "./aggregated-logs";
import { endOf } from "./byte-stream";
import type { YarnConnection } from "./connection";
import { hasYarnCommand } from "./hadoop-client";
import { type Container, containerOf, partsFromNode, TAIL_BYTES, tailFromNode } from "./node-logs";
import { type Application, hasEnded } from "./resource-manager";

export const LOGS = ["stderr", "stdout"];
/** The end of a log is not worth the download of a larger file. */
const MAX_AGGREGATED_BYTES = 128 * MIB;
/** Logs can be had from neither place while they move from the node to HDFS. */
export const MOVING_MS = 15_000;

export const isMoving = (application: Application): boolean =>
    hasEnded(application) && /^(NOT_START|RUNNING)/.test(application.logAggregationStatus ?? "");

const orNothing = (): undefined => undefined;

/** The logs' own text, without the header and footer that YARN wraps each in. */
function contentsOf(answer: string): string | undefined {
    const logs = [...answer.matchAll(/^LogContents:\n([^]*?)^End of LogType/gm)];
    return logs.length > 0 ? logs.map(([, text]) => text).join("\n") : undefined;
}

/** The ends of both logs as one text, if both can be had. */
async function joined(tailOf: (log: string) => Promise<LogPart | undefined>): Promise<string | undefined> {
    const tails = await Promise.all(LOGS.map(tailOf));
    const textOf = ({ bytes, end }: LogPart): string =>
        end > bytes.length ? afterCut(`${bytes}`) : `${bytes}`;
    return tails.every((tail) => tail !== undefined) ? tails.map(textOf).join("\n") : undefined;
}

function fromNode(container: Container, bytes: number, yarn: YarnConnection): Promise<string | undefined> {
    return joined((log) => tailFromNode(container, log, bytes, yarn));
}

function fromHdfs(container: Container, yarn: YarnConnection, context: Context): Promise<string | undefined> {
    return joined(async (log) => {
        const pieces = await aggregatedLog(container, log, yarn, context, MAX_AGGREGATED_BYTES);
        return pieces && endOf(pieces, TAIL_BYTES);
    });
}

async function fromCommand(
    { id, application }: Container,
    { host, variables }: YarnConnection,
): Promise<string | undefined> {
    if (!(await hasYarnCommand(host))) return undefined;
    const selection = ["-applicationId", application.id, "-containerId", id, "-size", `-${TAIL_BYTES}`];
    const command = ["yarn", "logs", ...selection, "-log_files", ...LOGS];
    return contentsOf((await host.run(command, { env: variables, timeoutMs: 120_000 })).stdout);
}

/** The end of the driver's stderr, then of its stdout. Failing all else, the tail that YARN quotes itself. */
export async function driverLog(
    application: Application,
    yarn: YarnConnection,
    context: Context,
): Promise<string> {
    const container = containerOf(application);
    if (!container) return "";
    const fetchLog = async (): Promise<string | undefined> =>
        (await fromNode(container, TAIL_BYTES, yarn).catch(orNothing)) ??
        fromHdfs(container, yarn, context).catch(orNothing);
    const { signal } = context;
    const log = await poll(fetchLog, { withinMs: MOVING_MS, firstPauseMs: 500, signal, overdue: orNothing });
    if (log !== undefined) return log;
    const quoted = application.diagnostics
        ?.split(/Last \d+ bytes of \S+ :/)
        .slice(1)
        .join("\n");
    const advice = `The driver's log could not be fetched. Try: yarn logs -applicationId ${application.id}\n`;
    const fallback = quoted || (hasEnded(application) ? advice : "");
    return (await fromCommand(container, yarn).catch(orNothing)) ?? fallback;
}

/** What the node has of a running driver's last lines. */
export async function recentDriverLog(
    application: Application | undefined,
    bytes: number,
    yarn: YarnConnection,
): Promise<string> {
    const container = containerOf(application);
    return (container && (await fromNode(container, bytes, yarn))) ?? "";
}

export async function* partsFrom(offset: number, log: AsyncIterable<Buffer>): AsyncIterable<LogPart> {
    let end = 0;
    for await (const bytes of log) {
        end += bytes.length;
        if (end > offset) yield { bytes: bytes.subarray(offset - end), end };
    }
}

/** Reads on from the same place when the logs move from the node to HDFS. */
export function containerLogReader(
    find: () => Promise<Container | undefined>,
    yarn: YarnConnection,
    context: Context,
): LogReader {
    let movedBy: number | undefined;
    async function* partsOf(log: string, offset: number): AsyncIterable<LogPart> {
        const container = await find();
        if (!container) return;
        const isOver = hasEnded(container.application);
        async function look(): Promise<Iterable<LogPart> | AsyncIterable<LogPart> | undefined> {
            const parts = await partsFromNode(container!, log, offset, yarn).catch(orNothing);
            if (parts || !isOver) return parts;
            const aggregated = await aggregatedLog(container!, log, yarn, context).catch(orNothing);
            return aggregated && partsFrom(offset, aggregated);
        }
        const hasSettled = container.application.logAggregationStatus && !isMoving(container.application);
        if (isOver && !hasSettled) movedBy ??= Date.now() + MOVING_MS;
        const patience = { withinMs: (movedBy ?? 0) - Date.now(), firstPauseMs: 500 };
        yield* await poll(look, { ...patience, signal: context.signal, overdue: () => [] });
    }
    return logReader(...LOGS.map((log) => (offset: number) => partsOf(log, offset)));
}

export function driverLogReader(
    find: () => Promise<Application | undefined>,
    yarn: YarnConnection,
    context: Context,
): LogReader {
    return containerLogReader(async () => containerOf(await find()), yarn, context);
}
