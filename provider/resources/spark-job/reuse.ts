/** What a preview and a refresh ask of the store, for a job with `reuse`. They change nothing. */
import type { Context } from "../../common/context";
import { UserError } from "../../common/errors";
import { clusters } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import type { Session } from "../../spark/run/driver";
import { claimedByLineage } from "../../spark/run/folder/claims";
import { openPlace, type Place } from "../../spark/run/folder/place";
import { isStillThere } from "../../spark/run/folder/product";
import { findReusable, keyOf } from "../../spark/run/folder/reusable";
import { rootOf } from "../../spark/run/folder/root";
import { productOf } from "../../spark/run/stored";
import { Comparison } from "./changes";
import { inspect, type StoredJob } from "./state";

/** The engine checks a job that it replaces as it does a new one. Only the former has claims already. */
async function isBeingReplaced({ access, context }: Session, folder: Place): Promise<boolean> {
    const root = await openPlace(rootOf(folder), access, context);
    return (await claimedByLineage(root, context.owner)).length > 0;
}

/** Undefined where the job would run. */
export async function wordsForReuse(
    job: Job,
    stored: StoredJob | undefined,
    context: Context,
): Promise<string | undefined> {
    const { stamp } = new Comparison(await inspect(job, context), stored, context);
    try {
        const [session, key] = [await clusters.open(job, context), await keyOf(job, stamp, context)];
        const found = await findReusable(session, key, stored?.history ?? []);
        if (!found || (!stored && (await isBeingReplaced(session, found.folder)))) return undefined;
        return `will reuse the run ${found.outcome.id}, which had the same inputs`;
    } catch (error) {
        if (!(error instanceof UserError)) throw error;
        context.warn(`Could not ask whether a run can be reused. ${error.problem}`);
        return undefined;
    }
}

/** Throws where the store cannot be asked. */
export async function withArtifactsChecked(state: StoredJob, context: Context): Promise<StoredJob> {
    const product = state.result && productOf(state);
    if (!product?.folder) return state;
    const folder = await openPlace(product.folder, clusters.accessOf(state.job), context);
    const lost = !(await isStillThere(product, folder)) || undefined;
    if (lost) context.warn(`An artifact in ${product.folder.uri} is lost or changed. \`up\` replaces it.`);
    return lost === state.lost ? state : { ...state, lost };
}
