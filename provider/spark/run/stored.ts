import type { Job } from "../job/schema";
import type { Place } from "./folder/place";
import { type Product, productOfRun, type Made } from "./folder/product";
import type { History } from "./history/entries";
import type { Run } from "./record";
import type { Result } from "./result-value";
import type { StoredSpare } from "./spare/types";

/** What Pulumi keeps of a job, in its encrypted state. */
export interface StoredJob {
    job: Job;
    run: Run;
    /** Set once a run has succeeded and its result has been read. */
    result?: Result;
    /** The URIs of the files that it saved, by name. Set with `result`. */
    artifacts?: Record<string, string>;
    /** See `Made`. */
    isInDoubt?: boolean;
    /** What the last success has made. Read it with `productOf`. */
    product?: Product;
    /** A refresh has found an artifact of a job with `reuse` lost or changed. */
    lost?: boolean;
    /** Each `artifactsDir` in which the job has claims. */
    claimed?: Place[];
    /** The first releases kept none: read it with `historyOf`. */
    history?: History;
    /** The secrets that runs were given, by their ids. The first releases kept none: read them with `secretsByRun`. */
    secrets?: Record<string, string[]>;
    /** The key of the run's seals. It is kept nowhere else. */
    sealKey?: string;
    /** The spare that was started after `run`. It may have ended since. */
    spare?: StoredSpare;
}

export function madeBy({ result, artifacts = {}, isInDoubt }: StoredJob): Made | undefined {
    return result && { result, artifacts, isInDoubt };
}

/** That of the job's last success. A refresh and the first releases store none, but leave what it is made from. */
export function productOf(state: StoredJob): Product | undefined {
    const { run, product, history } = state;
    const made = madeBy(state);
    if (!made || product?.of === run.id) return product;
    const { folder: uri, machine, overSsh } = history?.find(({ id }) => id === run.id)?.saved ?? {};
    const folder = run.folder ?? (uri === undefined ? undefined : { uri, machine, overSsh });
    return productOfRun({ ...run, folder }, made);
}
