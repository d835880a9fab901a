/** What a plan brings into the working folder of each container, which leads the class path there. Pure. */
import { type Code, nameInUri } from "../../job/files";
import { propertiesOf } from "../../submit/options";
import type { SubmitPlan } from "../../submit/plan";

type ListOption = "--files" | "--archives" | "--jars" | "--py-files";

const LISTS: ListOption[] = ["--files", "--archives", "--jars", "--py-files"];
/** Spark sends these along where the submitting host has them, in a folder that comes next on the class path. */
const SETTINGS = [
    ...["yaml", "yml", "json", "jsn", "xml", "properties"].map((ending) => `log4j2.${ending}`),
    ...["log4j.properties", "metrics.properties"],
];

export function entriesOf({ options, conf, master }: SubmitPlan, option: ListOption): string[] {
    const keys = [
        ...propertiesOf(option, master),
        ...(option === "--py-files" ? ["spark.yarn.dist.pyFiles"] : []),
    ];
    const lists = [options[option], ...keys.map((key) => conf[key])];
    return lists.flatMap((list) => list?.split(",") ?? []).filter(Boolean);
}

function decoded(name: string): string {
    try {
        return decodeURIComponent(name);
    } catch {
        return name;
    }
}

/** By their paths, and a file with an alias by both its names. Undefined where a pattern hides some. */
export function containerFiles(plan: SubmitPlan, code: Code | undefined): string[] | undefined {
    const entries = [plan.app, ...LISTS.flatMap((option) => entriesOf(plan, option))];
    const names = entries.flatMap((entry) => nameInUri(entry.trim()).split("#"));
    if (names.some((name) => /[*?[{]/.test(name))) return undefined;
    const members = code?.members.map(({ name }) => name) ?? [];
    return [...SETTINGS, ...names.map(decoded), ...members];
}

/** Spark joins these lists with those of the options, and no SparkContext fetches them a second time. */
export function withEntries(plan: SubmitPlan, list: "files" | "archives", uris: string[]): SubmitPlan {
    const key = `spark.yarn.dist.${list}`;
    return { ...plan, conf: { ...plan.conf, [key]: [plan.conf[key], ...uris].filter(Boolean).join(",") } };
}
