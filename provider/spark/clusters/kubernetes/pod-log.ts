/** The log of a run's pod. That of the driver also carries the run's journal. */
import type { V1Pod } from "@kubernetes/client-node";
import { isWorthAskingAgain, UserError } from "../../../common/errors";
import { afterCut, type LogReader } from "../../../host/log-reader";
import { MaskedLines } from "../../../host/masked-lines";
import type { DocumentName } from "../../run/journal/documents";
import { documentInLog, withoutDocuments } from "../../run/journal/sources";
import type { Run } from "../../run/record";
import type { Api } from "./api";
import { culpritOf } from "./diagnosis";
import { driverPodOf } from "./names";

const OUTPUT_LINES = 3000;
const RECENT_LINES = 400;
/** Output and errors are stamped apart, so their lines may be a little out of order. */
const OVERLAP_MS = 2000;
const STAMP = /^([\d-]{10}T[\d:]{8})(\.\d+)?(Z|[+-][\d:]{5}) /;
/** The stamp of a line is shorter, with its space. */
const LONGEST_STAMP = 40;
/** A document is printed in pieces that are shorter. */
const LONGEST_PIECE = 8192;

const podOf = (api: Api, run: Run): Promise<V1Pod | undefined> => api.get<V1Pod>("pods", driverPodOf(run));

/** The last whole document in a log. Only the pieces of one are held at a time. */
async function documentInStream(
    log: AsyncIterable<string>,
    run: Run,
    name: DocumentName,
): Promise<string | undefined> {
    const start = `[sparkyard ${run.id} ${name} `;
    let whole: string | undefined;
    let pieces = "";
    let rest = "";
    for await (const text of log) {
        const [before = "", ...candidates] = (rest + text).split(start);
        const last = candidates.at(-1);
        const isOpen = last !== undefined && last.length < LONGEST_PIECE && !last.includes("]");
        rest = isOpen ? start + candidates.pop() : (last ?? before).slice(1 - start.length);
        for (const candidate of candidates) {
            const [piece, number, count] = /^(\d+)\/(\d+) \S+?\]/.exec(candidate) ?? [];
            if (!piece) continue;
            pieces = (number === "1" ? "" : pieces) + start + piece;
            if (number === count) whole = documentInLog(pieces, run, name) ?? whole;
        }
    }
    return whole;
}

/** Only a stream follows a log through its rotation. One that breaks is taken up again by its time stamps. */
export function containerLog(
    api: Api,
    pod: string,
    findContainer: () => Promise<string | undefined>,
): LogReader {
    const place = new PlaceInLog();
    async function* newText(isLast: boolean): AsyncIterable<string> {
        const container = await findContainer();
        if (!container) return;
        const query = { container, timestamps: true, follow: !isLast, ...place.resume() };
        try {
            for await (const text of api.logStream(pod, query)) yield place.ifNew(text);
        } catch (error) {
            // A job that prints nothing for a while lets the stream time out.
            if (isLast || !isWorthAskingAgain(error)) throw error;
        }
    }
    // One after the other, since a document's piece may have landed within a secret.
    const own = new MaskedLines(withoutDocuments);
    let masked: MaskedLines | undefined;
    return {
        async *read(isLast, mask) {
            masked ??= new MaskedLines(mask);
            for await (const text of newText(isLast)) yield masked.add(own.add(text));
            if (isLast) yield masked.add(own.end()) + masked.end();
        },
    };
}

export class PodLog {
    constructor(private readonly api: Api) {}

    driverOutput(run: Run): Promise<string> {
        return this.lastLines(run, OUTPUT_LINES);
    }

    recentOutput(run: Run): Promise<string> {
        return this.lastLines(run, RECENT_LINES);
    }

    async document(run: Run, name: DocumentName): Promise<string | undefined> {
        const pod = await podOf(this.api, run);
        if (!pod) throw new UserError(`The pod ${driverPodOf(run)} is gone, and its log with it.`);
        const search = (extent: { tailLines?: number }): Promise<string | undefined> =>
            documentInStream(
                this.api.logStream(driverPodOf(run), { container: culpritOf(pod), ...extent }),
                run,
                name,
            );
        const found = await search({ tailLines: RECENT_LINES });
        return found || name === "status" ? found : search({});
    }

    openLog(run: Run): LogReader {
        return containerLog(this.api, driverPodOf(run), async () => {
            const pod = await podOf(this.api, run);
            return pod && culpritOf(pod);
        });
    }

    private async lastLines(run: Run, tailLines: number): Promise<string> {
        const pod = await podOf(this.api, run);
        const end = pod ? await this.api.log(driverPodOf(run), { container: culpritOf(pod), tailLines }) : "";
        return withoutDocuments(end.split("\n").length > tailLines ? afterCut(end) : end);
    }
}

/** A number of characters for each stamp, by its second and the fraction of that. */
type Counts = Map<number, Map<number, number>>;

/** Counts what the last seconds of a stream of stamped lines have shown, which the next stream repeats. */
export class PlaceInLog {
    private readonly shown: Counts = new Map();
    private repeats: Counts = new Map();
    /** The start of a line whose stamp has not arrived whole. */
    private start = "";
    /** Of the line that is arriving. */
    private stamp?: { second: number; fraction: number };

    /** Begins a stream, and gives the query for it. */
    resume(): { sinceTime?: string } {
        this.repeats = structuredClone(this.shown);
        this.start = "";
        this.stamp = undefined;
        return this.shown.size > 0
            ? { sinceTime: new Date(Math.min(...this.shown.keys())).toISOString() }
            : {};
    }

    /** The next part of the stream, without its stamps and without what has been shown. */
    ifNew(part: string): string {
        return part
            .split(/(?<=\n)/)
            .map((text) => this.withinLine(text))
            .join("");
    }

    private withinLine(arrived: string): string {
        let text = arrived;
        if (!this.stamp) {
            text = this.start + text;
            const isEarly = text.length < LONGEST_STAMP && !/[ \n]/.test(text);
            this.start = isEarly ? text : "";
            if (isEarly) return "";
            const [stamp = "", time, fraction = 0, zone] = STAMP.exec(text) ?? [];
            this.stamp = { second: Date.parse(`${time}${zone}`), fraction: Number(fraction) };
            text = text.slice(stamp.length);
        }
        const { second, fraction } = this.stamp;
        if (text.endsWith("\n")) this.stamp = undefined;
        return Number.isNaN(second) ? text : this.count(text, second, fraction);
    }

    private count(text: string, second: number, fraction: number): string {
        const repeated = this.repeats.get(second)?.get(fraction) ?? 0;
        if (repeated > 0) this.repeats.get(second)!.set(fraction, repeated - text.length);
        const fresh = text.slice(Math.max(repeated, 0));
        if (!this.shown.has(second)) {
            for (const earlier of this.shown.keys())
                if (earlier < second - OVERLAP_MS) this.shown.delete(earlier);
            this.shown.set(second, new Map());
        }
        const counts = this.shown.get(second)!;
        counts.set(fraction, (counts.get(fraction) ?? 0) + fresh.length);
        return fresh;
    }
}
