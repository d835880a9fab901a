/** A container's logs, from the node that ran it. */
import { UserError } from "../../../common/errors";
import { MIB } from "../../../common/units";
import type { LogPart } from "../../../host/log-reader";
import { ByteStream } from "./byte-stream";
import type { YarnConnection } from "./connection";
import type { Application } from "./resource-manager";

export const TAIL_BYTES = 256 * 1024;
/** A longer answer is read as it arrives. */
const LARGEST_WHOLE_ANSWER = 4 * MIB;
const LONGEST_HEADER = 4096;

const HEADER = /^LogLength: ?(\d+)\nLogContents:\n/m;
const ONE_LOG = new RegExp(`${HEADER.source}([^]*)End of LogType`, "m");

/** A log comes as text. A byte that was none stands as "?", so that offsets hold. */
const bytesOfLog = (text: string): Buffer => Buffer.from(text.replaceAll("\uFFFD", "?"));

export interface Container {
    id: string;
    nodeUrl: string;
    application: Application;
}

/** The container whose logs a node shows on this page. */
export function containerAt(page: string, application: Application): Container | undefined {
    const [, nodeUrl, id] = /^(\w+:\/\/[^/]+).*\/(container_\w+)/.exec(page) ?? [];
    return nodeUrl && id ? { id, nodeUrl, application } : undefined;
}

/** That of the application master. */
export const containerOf = (application: Application | undefined): Container | undefined =>
    application && containerAt(application.amContainerLogs ?? "", application);

function urlOf({ id, nodeUrl }: Container, log: string, bytes: number, yarn: YarnConnection): string {
    const query = new URLSearchParams({ size: `-${bytes}`, ...yarn.resourceManager.identity });
    return `${nodeUrl}/ws/v1/node/containers/${id}/logs/${log}?${query}`;
}

/** A node serves the logs that it still has, and redirects to the site's log server for the others. */
export async function tailFromNode(
    container: Container,
    log: string,
    bytes: number,
    yarn: YarnConnection,
): Promise<(LogPart & { url: string; cookie?: string }) | undefined> {
    let url = urlOf(container, log, bytes, yarn);
    let response = await yarn.http.request(url);
    const { location } = response.headers;
    if (typeof location === "string") response = await yarn.http.request((url = location));
    const [, length, text] = ONE_LOG.exec(response.text) ?? [];
    if (response.status !== 200 || text === undefined) return undefined;
    const cookie = /hadoop\.auth="?[^;"]+"?/.exec(String(response.headers["set-cookie"]))?.[0];
    // A log server puts a line break before its footer.
    const tail = bytesOfLog(text).subarray(0, Math.min(bytes, Number(length)));
    return { bytes: tail, end: Number(length), url, cookie };
}

/** Asks the server that gave a tail for the last `bytes`. Its cookie stands in for Kerberos, which cannot stream. */
async function* streamFrom(
    { url, cookie }: { url: string; cookie?: string },
    offset: number,
    bytes: number,
    http: YarnConnection["http"],
): AsyncGenerator<LogPart> {
    const target = new URL(url);
    target.searchParams.set("size", `-${bytes}`);
    const { status, chunks } = await http.open(target, { headers: cookie ? { cookie } : {} });
    const answer = new ByteStream(chunks);
    try {
        let start = "";
        while (!HEADER.test(start) && start.length < LONGEST_HEADER && (await answer.peek()) !== undefined)
            start += (await answer.some(1)).toString("latin1");
        const length = Number(HEADER.exec(start)?.[1]);
        if (status !== 200 || Number.isNaN(length))
            throw new UserError(`${target.origin} did not give the log (HTTP ${status}).`, "Try again.");
        const first = Math.max(length - bytes, 0);
        if (first > offset) return yield* streamFrom({ url, cookie }, offset, 2 * (length - offset), http);
        await answer.skip(offset - first);
        let end = offset;
        for await (const piece of answer.pieces(length - offset))
            yield { bytes: piece, end: (end += piece.length) };
    } finally {
        await answer.close();
    }
}

/**
 * What a log has from `offset` on; undefined where the node does not have it. A node gives only a log's end, so
 * the end is asked for again, longer, until it reaches back to `offset`.
 */
export async function partsFromNode(
    container: Container,
    log: string,
    offset: number,
    yarn: YarnConnection,
): Promise<Iterable<LogPart> | AsyncIterable<LogPart> | undefined> {
    for (let bytes = TAIL_BYTES; ;) {
        const tail = await tailFromNode(container, log, bytes, yarn);
        if (!tail) return undefined;
        const unread = tail.end - offset;
        if (unread <= 0) return [];
        if (unread <= bytes) return [{ bytes: tail.bytes.subarray(-unread), end: tail.end }];
        bytes = 2 * unread;
        if (bytes > LARGEST_WHOLE_ANSWER) return streamFrom(tail, offset, bytes, yarn.http);
    }
}
