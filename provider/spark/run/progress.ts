/** How a running job is getting on, in words. Pure. */
import { stripVTControlCharacters } from "node:util";
import { maskSecrets } from "../../common/secrets";
import { printable, shortened } from "../../common/text";
import type { Stage, Status } from "./journal/documents";
import { withoutNoise } from "./noise";

const LONGEST_WORDS = 120;
/** No cluster gives a shorter tail, so less than this is all of the output. */
const MAY_BE_CUT_FROM = 4096;

/** The starts of the lines that are not the job's own. */
const OF_SPARK = [
    /^\d\d\/\d\d\/\d\d \d\d:\d\d:\d\d /,
    // A site's own pattern: a time, a level, perhaps a thread, and a Java class.
    /^\S+[ T]\S+ +[A-Z]{4,5} +(\[.*?\] )?([a-z]+\.)*[A-Z]\w+(:| -) /,
    /^(\{"ts":|\s+at |\[Stage \d+:|sparkyard: )/,
    /^(Picked up _?JAVA|WARNING: Using incubator|SLF4J)/,
    /^(Using Spark's default|Setting (default|Spark) log level|To adjust logging)/,
];
const FINISHED_TASK = /Finished task \S+ in stage (\d+)\.\d+ .*?\((\d+)\/(\d+)\)/;
const NEW_TASKS = /Adding task set (\d+)\.\d+ with ()(\d+) tasks/;
const PROGRESS_BAR = /\[Stage (\d+):[^(]*\((\d+) \+ -?\d+\) \/ (\d+)\]/;

/** The stage that Spark has logged last, unless all of its tasks are done. */
function stageIn(lines: readonly string[]): Stage | undefined {
    for (const line of lines.toReversed()) {
        const match = FINISHED_TASK.exec(line) ?? NEW_TASKS.exec(line) ?? PROGRESS_BAR.exec(line);
        if (!match) continue;
        const [id, done, tasks] = match.slice(1).map(Number) as [number, number, number];
        return done < tasks ? { id, done, tasks } : undefined;
    }
    return undefined;
}

export interface Glimpse {
    stage?: Stage;
    logged?: string;
    printed?: string;
}

function loggedIn({ step, latest }: Status): string {
    const values = latest.map(([name, value]) => `${name}=${value}`);
    return [...(step === null ? [] : [`step ${step}`]), ...values].join("  ");
}

function isJobsOwn(line: string): boolean {
    const start = line.slice(0, 300);
    return start.trim() !== "" && !OF_SPARK.some((pattern) => pattern.test(start));
}

/** `output` is the end of the driver's, and may start within a line. */
export function glimpseOf(status: Status | undefined, output: string, secrets: readonly string[]): Glimpse {
    const lines = stripVTControlCharacters(output).split(/[\r\n]+/);
    const printed = withoutNoise(lines.slice(output.length < MAY_BE_CUT_FROM ? 0 : 1)).findLast(isJobsOwn);
    // Masked before anything is cut, which would leave a secret's start unrecognised.
    const shown = (text: string | undefined): string | undefined =>
        text
            ? shortened(printable(maskSecrets(text, secrets).replaceAll("\t", " ").trim()), LONGEST_WORDS)
            : undefined;
    return {
        stage: status?.stage ?? stageIn(lines),
        logged: shown(status && loggedIn(status)),
        printed: shown(printed),
    };
}

export function wordsFor({ stage, logged, printed }: Glimpse): string {
    const tasks = stage && `stage ${stage.id}: ${stage.done}/${stage.tasks} tasks`;
    return [tasks, logged ?? printed].filter(Boolean).join("  ");
}
