/** The folders that `gc --runs` looks in. */
import { localHost } from "../../host";
import { statePathOn } from "../../host/folders";
import { accessOfJob, upkeepOfAllKinds } from "../../spark/clusters";
import { openPlace, type Place } from "../../spark/run/folder/place";
import { artifactsRoot, rootOf } from "../../spark/run/folder/root";
import { historyOf } from "../../spark/run/history/past-runs";
import { inside, type Location, openLocation, parseUri } from "../../storage";
import { isHdfs } from "../../storage/uri";
import { UsageError } from "../output";
import type { Attempts } from "../attempts";
import { promptly } from "../promptly";
import { jobOf, type JobResource, sessionFor } from "../runs";
import { plainContext } from "../stack";

/** Where a job's stored runs lie, each place once. */
function pastRoots({ state, context }: JobResource): Place[] {
    const roots = (state ? historyOf(state, context) : []).flatMap(({ folder, saved }) => {
        const place =
            folder ?? (saved && { uri: saved.folder, machine: saved.machine, overSsh: saved.overSsh });
        return place ? [rootOf(place)] : [];
    });
    return [...new Map(roots.map((root) => [JSON.stringify(root), root])).values()];
}

export async function rootsOfJobs(jobs: JobResource[], attempts: Attempts): Promise<Location[]> {
    const roots = new Map<string, Location>();
    for (const resource of jobs) {
        const access = accessOfJob(jobOf(resource));
        async function add(place: Place | undefined): Promise<void> {
            if (!place) return;
            const root = await openPlace(place, access, resource.context);
            const key = `${place.overSsh ? place.machine : ""} ${root.uri}`;
            if (!roots.has(key)) roots.set(key, root);
        }
        const what = `Not all runs of ${resource.name} are looked at`;
        await attempts.attempt(what, () => promptly(sessionFor(resource).then(artifactsRoot).then(add)));
        for (const place of pastRoots(resource)) await attempts.attempt(what, () => promptly(add(place)));
    }
    return [...roots.values()];
}

/** Where a job with no `artifactsDir` has its runs: on this machine, and on the cluster that its variables point to. */
export async function usualRoots(onlyHere: boolean, attempts: Attempts): Promise<Location[]> {
    const roots = [await openLocation(await statePathOn(localHost, "artifacts"), {}, plainContext())];
    for (const upkeep of onlyHere ? [] : await upkeepOfAllKinds()) {
        const find = async () => upkeep.machineStaging?.(plainContext());
        const staging = await attempts.attempt("Nothing is freed on this machine's cluster", () =>
            promptly(find()),
        );
        if (staging) roots.push(inside(staging, "artifacts"));
    }
    return roots;
}

/** It is reached as a job reaches the same HDFS or bucket, and else as the environment says. */
export async function givenRoot(uri: string, jobs: JobResource[]): Promise<Location> {
    if (uri === "") throw new UsageError("--runs: the folder's name is empty.", "Give an `artifactsDir`.");
    const wanted = parseUri(uri, "--runs");
    function holdsIt(place: Place): boolean {
        const { scheme, authority } = parseUri(place.uri, "artifactsDir");
        if (scheme === "file" || wanted.scheme === "file") return false;
        return isHdfs(scheme) === isHdfs(wanted.scheme) && [authority, ""].includes(wanted.authority);
    }
    const job = jobs.find((each) => pastRoots(each).some(holdsIt));
    const access = job ? accessOfJob(jobOf(job)) : {};
    const root = await openLocation(uri, access, job?.context ?? plainContext(), { input: "--runs" });
    if ((await promptly(root.store.stat(root.path)))?.kind === "folder") return root;
    throw new UsageError(`--runs: there is no folder ${root.uri}.`, "Give a job's `artifactsDir`.");
}
