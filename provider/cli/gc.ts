/** Frees what has not been used for some time. Whatever is freed is made or sent again when a job needs it. */
import { formatBytes, parseDuration } from "../common/units";
import { hostFor } from "../host";
import { findAllocation } from "../pool";
import { projectFile } from "../pulumi/project";
import { upkeepOf, upkeepOfAllKinds } from "../spark/clusters";
import { isActive } from "../spark/run/record";
import type { Location } from "../storage";
import { Attempts } from "./attempts";
import { type Garbage, garbageInCache, garbageInStaging, usesOnHost } from "./garbage";
import { type Options, print, printJson, printTable, UsageError } from "./output";
import { promptly } from "./promptly";
import { isJob, isPool, jobOf, type JobResource, latestRun, look, poolFor, sessionFor } from "./runs";
import { plainContext, readStack, type Resource } from "./stack";

/** An `up` marks what it takes from a cache, and this leaves it the time to put its run on record. */
const YOUNGEST_MS = 3_600_000;

/** Where a stack leaves files, and what it needs now. */
class Survey extends Attempts {
    readonly hosts = new Set<string | undefined>([undefined]);
    /** The hosts on which it could not be told what is in use. */
    readonly spared = new Set<string | undefined>();
    readonly stagingFolders = new Map<string, Location>();
    /** Text that names what has to stay. */
    readonly uses: string[] = [];

    async add(resource: Resource): Promise<void> {
        if (isJob(resource)) {
            this.hosts.add(jobOf(resource).cluster.via);
            const asked = await this.attempt(`${resource.name} counts as running`, () =>
                promptly(this.usesOf(resource)),
            );
            this.uses.push(...(asked ?? resource.state?.run.uses ?? []));
        } else if (isPool(resource)) {
            const pool = poolFor(resource);
            const asked = await this.attempt(
                `Nothing is freed on the login node of ${resource.name}`,
                async () => {
                    const allocation = await promptly(findAllocation(pool));
                    return String(
                        (allocation && (await pool.host.readFile(`${allocation.folder}/conf/pool.json`))) ??
                            "",
                    );
                },
            );
            this.hosts.add(pool.host.via);
            if (asked === undefined) this.spared.add(pool.host.via);
            else this.uses.push(asked);
        }
    }

    /** A destroyed stack no longer says where its jobs staged their files. */
    async addUsualStaging(): Promise<void> {
        for (const upkeep of await upkeepOfAllKinds()) {
            const find = async () => upkeep.machineStaging?.(plainContext());
            const staging = await this.attempt("Nothing is freed on this machine's cluster", () =>
                promptly(find()),
            );
            if (staging) this.stagingFolders.set(staging.uri, staging);
        }
    }

    private async usesOf(resource: JobResource): Promise<string[]> {
        const session = await sessionFor(resource);
        const latest = await latestRun(resource, session);
        const run = latest && (await look(session, latest)).run;
        const { cluster } = session.job;
        const staging = await (await upkeepOf(cluster)).staging?.(cluster, resource.context);
        if (staging) this.stagingFolders.set(`${cluster.via} ${staging.uri}`, staging);
        return run && (isActive(run) || run.state === "submitted") ? run.uses : [];
    }
}

async function findGarbage(survey: Survey, ageMs: number): Promise<Garbage[]> {
    const { uses, hosts, spared, stagingFolders } = survey;
    const found: Garbage[] = [];
    for (const via of hosts) {
        const here = await survey.attempt(`Nothing is freed on ${via ?? "this machine"}`, () =>
            usesOnHost(hostFor(via)),
        );
        if (here === undefined) spared.add(via);
        else uses.push(here);
    }
    const inUse = uses.join("\n");
    for (const via of [...hosts].filter((each) => !spared.has(each))) {
        const search = (): Promise<Garbage[]> => garbageInCache(hostFor(via), ageMs, inUse);
        found.push(...((await survey.attempt(`Nothing is freed on ${via ?? "this machine"}`, search)) ?? []));
    }
    for (const folder of stagingFolders.values()) {
        const search = (): Promise<Garbage[]> => garbageInStaging(folder, ageMs, inUse);
        found.push(...((await survey.attempt(`Nothing is freed in ${folder.uri}`, search)) ?? []));
    }
    return found;
}

export async function gc(options: Options): Promise<number> {
    const { olderThan = "", dryRun = false, json } = options;
    const ageMs = parseDuration(olderThan) ?? 0;
    if (ageMs < YOUNGEST_MS) {
        throw new UsageError(
            `--older-than ${olderThan} is not an age of an hour or more.`,
            "Write it as 12h or 7d.",
        );
    }
    if (options.runs !== undefined) return (await import("./old-runs")).freeOldRuns(ageMs, options);
    const survey = new Survey();
    if (!options.local && projectFile()) {
        const resources = await readStack(options);
        for (const resource of resources) await survey.add(resource);
        if (!resources.some(isJob)) await survey.addUsualStaging();
    }
    const garbage = await findGarbage(survey, ageMs);

    const entries = [];
    for (const { place, bytes, remove } of garbage) {
        const isFreed = dryRun || (await survey.attempt(`${place} stays`, remove));
        if (isFreed) entries.push({ place, bytes });
    }
    const bytes = entries.reduce((sum, entry) => sum + entry.bytes, 0);
    if (json) {
        printJson({ dryRun, bytes, entries });
    } else {
        printTable(entries.map((entry) => [formatBytes(entry.bytes), entry.place]));
        print(
            `${dryRun ? "Would free" : "Freed"} ${formatBytes(bytes)} that had not been used for ${olderThan}.`,
        );
    }
    return survey.exitCode;
}
