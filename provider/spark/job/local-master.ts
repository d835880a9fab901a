/** Finds where a job's own code sets a local master, which overrides the one that spark-submit is given. */
import type { JobContents } from "./files";
import { blanked, ownSourcesOf, withoutComments } from "./sources";

const MAIN_BLOCK = /^if\s+__name__\s*==\s*["']__main__["'].*(\n([ \t].*|\r)?$)*/gm;
const LOCAL = /^[rfu]{0,2}["'](local(?:(?:-cluster)?\[[^"'\n]*)?)["']/i;
/** Each ends where the master's value begins. */
const SETS_MASTER = new RegExp(
    [
        /\.[\s\\]*(?:master|setMaster)\s*\(\s*(?:\w+\s*=\s*)?/,
        /\bSparkContext\s*\((?:(?:[^()]|\([^()]*\)){0,300}?\bmaster\s*=)?\s*/,
        /(?<!(?:get|setIfMissing|setdefault)\s*\(\s*)["']spark\.master["']\s*(?:[,:]|\]\s*=)\s*(?:value\s*=\s*)?/,
    ]
        .map(({ source }) => source)
        .join("|"),
    "g",
);

export interface LocalMaster {
    file: string;
    line: number;
    master: string;
}

/** The local master that `expression` starts with: as text, or as a name that is given no other value. */
function localMasterOf(expression: string, code: string): string | undefined {
    const name = /^(\w+)\s*[,)}]/.exec(expression)?.[1];
    if (!name) return LOCAL.exec(expression)?.[1];
    const assignments = code.matchAll(new RegExp(`^[ \\t]*${name} *(?:: *\\w+ *)?= *(.*)`, "gm"));
    const values = [...assignments].map(([, value = ""]) =>
        /\bif\b/.test(value) ? null : LOCAL.exec(value),
    );
    return values.includes(null) ? undefined : values[0]?.[1];
}

/** What a module does only as a program of its own does not count. */
export function localMasterIn(source: string, isApp: boolean): Omit<LocalMaster, "file"> | undefined {
    const all = withoutComments(source);
    const code = isApp ? all : all.replace(MAIN_BLOCK, blanked);
    for (const { index, 0: setting } of code.matchAll(SETS_MASTER)) {
        const master = localMasterOf(code.slice(index + setting.length), code);
        if (master) return { master, line: code.slice(0, index).split("\n").length };
    }
    return undefined;
}

/** The first one in a job's program and modules. */
export async function findLocalMaster(
    contents: JobContents,
    module?: string,
): Promise<LocalMaster | undefined> {
    for await (const { name, text, isMain } of ownSourcesOf(contents, module)) {
        const found = /["']local/.test(text) && localMasterIn(text, isMain);
        if (found) return { file: name, ...found };
    }
    return undefined;
}

export const wordsForMaster = ({ file, line, master }: LocalMaster): string =>
    `Line ${line} of ${file} sets Spark's master to "${master}"`;

export const LEAVE_MASTER_OUT = "Leave the master out of the code: the job's `cluster` sets it.";
