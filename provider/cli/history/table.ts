/** Runs as rows and columns, for the terminal, Markdown and the page alike. Pure. */
import { printable } from "../../common/text";
import { formatDuration } from "../../common/units";
import { type Entry, resumesIn } from "../../spark/run/history/entries";
import { formatBatchJobs, formatNodeHours, nodeHoursOf } from "../cost";
import { type Options, UsageError } from "../output";

const SHOWN_DIGITS = 8;
const SIGNIFICANT_DIGITS = 6;
/** An object with more values than this, or deeper down, stays in one cell. */
const MOST_SPREAD = { values: 12, depth: 3 };

export type JobRun = Entry & { job: string };

export interface Cell {
    /** One line, with nothing that a terminal would act on. */
    text: string;
    /** What it sorts by, if not by its text. */
    number?: number;
}

export interface Column {
    title: string;
    isNumeric: boolean;
}

export interface Table {
    columns: Column[];
    rows: { run: JobRun; cells: Cell[] }[];
}

type Values = Map<string, unknown>;

function spread(values: object, depth = 1, prefix = ""): [string, unknown][] {
    return Object.entries(values).flatMap(([key, value]: [string, unknown]) => {
        const count =
            value && typeof value === "object" && !Array.isArray(value) ? Object.keys(value).length : 0;
        const isSpread = count > 0 && count <= MOST_SPREAD.values && depth < MOST_SPREAD.depth;
        return isSpread ? spread(value!, depth + 1, `${prefix}${key}.`) : [[prefix + key, value]];
    });
}

/** A run's result, and the last value that it logged under any other name. */
function metricsOf({ result = {}, logged = {} }: JobRun): Values {
    const reported = spread(result);
    return new Map([...reported, ...Object.entries(logged), ...reported]);
}

const namesIn = (metrics: Values[]): string[] => [...new Set(metrics.flatMap((each) => [...each.keys()]))];

/** Oldest first, or by a metric. Runs that lack the metric come last either way. */
export function ordered(
    runs: JobRun[],
    { sort, descending }: Pick<Options, "sort" | "descending">,
): JobRun[] {
    const direction = descending ? -1 : 1;
    const byStart = runs.toSorted((a, b) => direction * (a.startedAt - b.startedAt));
    if (sort === undefined || runs.length === 0) return byStart;
    const metrics = byStart.map(metricsOf);
    const values = new Map(byStart.map((run, at) => [run, metrics[at]!.get(sort)]));
    const isRanked = (run: JobRun): boolean => typeof values.get(run) === "number";
    const ranked = byStart.filter(isRanked);
    if (ranked.length === 0) {
        const numeric = namesIn(metrics).filter((name) =>
            metrics.some((each) => typeof each.get(name) === "number"),
        );
        const remedy = numeric.length > 0 ? `They have: ${printable(numeric.join(", "))}.` : undefined;
        throw new UsageError(`--sort: none of these runs has a number called "${sort}".`, remedy);
    }
    ranked.sort((a, b) => direction * (Number(values.get(a)) - Number(values.get(b))));
    return [...ranked, ...byStart.filter((run) => !isRanked(run))];
}

const rounded = (value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value)
        ? Number(value.toPrecision(SIGNIFICANT_DIGITS))
        : value;

function cellOf(value: unknown): Cell {
    if (value === undefined || typeof value === "string") return { text: printable(value ?? "") };
    const text = printable(JSON.stringify(value, (_, each) => rounded(each)));
    return typeof value === "number" ? { text, number: value } : { text };
}

function localTime(milliseconds: number): string {
    const offsetMs = new Date(milliseconds).getTimezoneOffset() * 60_000;
    return new Date(milliseconds - offsetMs).toISOString().slice(0, 16).replace("T", " ");
}

const quoted = (argument: string): string =>
    /^[^\s"]+$/.test(argument) ? argument : JSON.stringify(argument);

/** The arguments that tell a run from the others, each with the option before it. */
function differingArguments({ args = [] }: JobRun, runs: JobRun[]): string[] {
    const differs = (at: number): boolean => runs.some((other) => other.args?.[at] !== args[at]);
    return args.filter((argument, at) => differs(at) || (/^-\D/.test(argument) && differs(at + 1)));
}

function ownColumns(runs: JobRun[], sideBySide: boolean): Record<string, (run: JobRun) => Cell> {
    const short = (digest: string | undefined): Cell => cellOf(digest?.slice(0, SHOWN_DIGITS));
    return {
        ...(sideBySide && { job: ({ job }: JobRun) => cellOf(job) }),
        run: ({ id }) => short(id),
        started: ({ startedAt }) => ({ text: localTime(startedAt), number: startedAt }),
        took: ({ startedAt, endedAt }) =>
            endedAt === undefined
                ? { text: "" }
                : { text: formatDuration(endedAt - startedAt), number: endedAt - startedAt },
        verdict: ({ verdict }) => cellOf(verdict),
        resumes: (run) => cellOf(resumesIn(run)),
        "batch jobs": ({ batchJobs }) => cellOf(formatBatchJobs(batchJobs)),
        "node-hours": ({ nodeSeconds }) => ({
            text: formatNodeHours(nodeHoursOf(nodeSeconds)),
            number: nodeSeconds,
        }),
        reuses: ({ reuses }) => short(reuses),
        "same as": ({ sameAs }) => short(sameAs),
        commit: ({ commit, uncommitted }) =>
            cellOf(commit && commit.slice(0, SHOWN_DIGITS) + (uncommitted ? "+" : "")),
        changed: ({ changed = [] }) =>
            cellOf(changed.map((input) => (input === "upstream" ? "data" : input)).join(", ")),
        code: ({ digests }) => short(digests?.code),
        data: ({ digests }) => short(digests?.data),
        environment: ({ digests }) => short(digests?.environment),
        args: (run) =>
            cellOf((sideBySide ? differingArguments(run, runs) : (run.args ?? [])).map(quoted).join(" ")),
    };
}

/**
 * Empty columns are left out. For several jobs, so are those in which all runs agree, but for the
 * metric `kept`, for the runs that stand in for others, for the cost, and for the verdict and the failure unless all
 * runs have succeeded.
 */
export function tableOf(runs: JobRun[], kept?: string): Table {
    const sideBySide = new Set(runs.map(({ job }) => job)).size > 1;
    const metrics = runs.map(metricsOf);
    const all = [
        ...Object.entries(ownColumns(runs, sideBySide)).map(([title, cell]) => ({
            title,
            isMetric: false,
            cells: runs.map(cell),
        })),
        ...namesIn(metrics).map((title) => ({
            title,
            isMetric: true,
            cells: metrics.map((each) => cellOf(each.get(title))),
        })),
        { title: "saved", isMetric: false, cells: runs.map(({ saved }) => cellOf(saved?.names.join(", "))) },
        { title: "failure", isMetric: false, cells: runs.map(({ error }) => cellOf(error)) },
    ];
    const haveSucceeded = runs.every(({ verdict }) => verdict === "succeeded");
    const outcome = [
        "reuses",
        "same as",
        "batch jobs",
        "node-hours",
        ...(haveSucceeded ? [] : ["verdict", "failure"]),
    ];
    const shown = all.filter(({ title, isMetric, cells }) => {
        const texts = new Set(cells.map(({ text }) => text));
        const isKept = isMetric ? title === kept : outcome.includes(title);
        return texts.size > 1 || (!texts.has("") && (!sideBySide || isKept));
    });
    return {
        columns: shown.map(({ title, isMetric, cells }) => ({
            title: printable(title),
            isNumeric: isMetric && cells.every(({ text, number }) => number !== undefined || text === ""),
        })),
        rows: runs.map((run, at) => ({ run, cells: shown.map(({ cells }) => cells[at]!) })),
    };
}
