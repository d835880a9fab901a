/** A record as named values in sections, which `show` prints and `diff` compares. Pure. */
import { posix } from "node:path";
import type { RunRecord } from "./read";

export type Facts = Map<string, unknown>;

/** Each value at any depth, by its path: `executors.count`, `args[0]`. */
function flattened(value: unknown, name = ""): [string, unknown][] {
    if (value === undefined) return [];
    if (value === null || typeof value !== "object" || (name && Object.keys(value).length === 0))
        return [[name, value]];
    return Object.entries(value).flatMap(([key, each]) =>
        flattened(each, Array.isArray(value) ? `${name}[${key}]` : name ? `${name}.${key}` : key),
    );
}

/** A package's file is called name-version-build. */
function condaPackage({ url }: { url: string }): [string, string] {
    const [, name, version, build] = /([^/]+)-([^-/]+)-([^-/]+)\.(?:conda|tar\.bz2)$/.exec(url) ?? [];
    return name ? [`conda ${name}`, `${version} ${build}`] : [`conda ${url}`, "locked"];
}

function pipPackage(line: string): [string, string] {
    const plain = line.replace(/ --hash=\S+/g, "");
    const [, name, version, marker = ""] =
        /^(\w[\w.-]*)(?:\[.*?\])? *(?:===?|@) *(\S+?)( *;.*)?$/.exec(plain) ?? [];
    return name
        ? [`pip ${name.toLowerCase().replace(/[_.]/g, "-")}${marker}`, version!]
        : [`pip ${plain}`, "locked"];
}

/** A job goes by its name, so that two of its runs can be compared. */
function dataFacts({ kind, uri, digest, runId }: RunRecord["data"][number]): [string, unknown][] {
    if (kind !== "SparkJob") return [[`${kind} ${uri}`, digest]];
    return flattened(
        { run: runId, uri, digest },
        uri ? `${kind} ${posix.basename(posix.dirname(uri))}` : kind,
    );
}

/** Names that repeat are numbered. */
function factsFrom(entries: [string, unknown][]): Facts {
    const facts: Facts = new Map();
    const counts = new Map<string, number>();
    for (const [name, value] of entries.filter(([, each]) => each !== undefined)) {
        counts.set(name, (counts.get(name) ?? 0) + 1);
        facts.set(facts.has(name) ? `${name} (${counts.get(name)})` : name, value);
    }
    return facts;
}

export function sectionsOf(record: RunRecord): Record<string, Facts> {
    const {
        verdict,
        commit,
        uncommitted,
        sparkVersion,
        environment,
        curves,
        logged,
        artifacts = [],
    } = record;
    const { origin, activation } = environment ?? {};
    const lastValues = curves?.map(({ name, points }): [string, unknown] => [name, points.at(-1)?.[1]]);
    const sections: Record<string, [string, unknown][]> = {
        run: Object.entries({
            verdict,
            commit: commit && `${commit}${uncommitted ? ", with uncommitted changes" : ""}`,
            Spark: sparkVersion,
        }),
        inputs: flattened(record.inputs),
        properties: flattened(record.recorded?.properties),
        digests: flattened(record.digests),
        environment: Object.entries({
            digest: environment?.digest,
            platform: environment?.platform,
            Python: environment?.pythonVersion,
            ...(origin?.location && { [origin.kind]: origin.location }),
            script: activation?.script,
        }),
        variables: flattened(activation?.variables),
        packages: [
            ...(origin?.lock?.conda.map(condaPackage) ?? []),
            ...(origin?.lock?.pip.map(pipPackage) ?? []),
        ],
        data: record.data.flatMap(dataFacts),
        result: flattened(record.result),
        logged: lastValues ?? flattened(logged),
        artifacts: artifacts.map((name) => [name, "saved"]),
    };
    return Object.fromEntries(
        Object.entries(sections).map(([title, entries]) => [title, factsFrom(entries)]),
    );
}

/** Text is quoted only where it could be taken for something else. */
export function spelled(value: unknown): string {
    const isPlain = typeof value === "string" && /^\S(.*\S)?$/.test(value);
    return isPlain ? value : JSON.stringify(value);
}
