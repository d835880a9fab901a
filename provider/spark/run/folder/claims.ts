/**
 * A claim says that a job names a run, so that `gc` leaves it alone. It is an empty file under the `artifactsDir`.
 * A job claims a run and then looks for `gc`'s notice; `gc` writes its notice and then looks for a claim. So of two that
 * come at once, at least one sees the other.
 */
import { randomBytes } from "node:crypto";
import { isOfLineage } from "../../../common/ids";
import { inside, type Location } from "../../../storage";
import { writeNote } from "./access";
import { RECORD_FOLDER } from "./place";

/** In place of a job's id. */
const GC = "gc";

export interface Claim {
    run: string;
    /** The id of the job. */
    owner: string;
    /** The job's own run at the time. With it, no later claim has the name of one that is being removed. */
    holder: string;
}

export const claimsFolder = (root: Location): Location => inside(root, ".sparkyard/claims");

const pathOf = (root: Location, { run, owner, holder }: Claim): string =>
    `${claimsFolder(root).path}/${run}.${owner}.${holder}`;

export const isNotice = ({ owner }: Claim): boolean => owner === GC;

/** The notices are among them. */
export async function listClaims(root: Location): Promise<Claim[]> {
    const entries = await root.store.list(claimsFolder(root).path);
    return entries.flatMap(({ name }) => {
        const [, run, owner, holder] = /^([\da-f]{16})\.(\w+)\.(\w+)$/.exec(name) ?? [];
        return holder ? [{ run: run!, owner: owner!, holder }] : [];
    });
}

/** The runs that are claimed by a job of the same name in the same stack. */
export async function claimedByLineage(root: Location, id: string): Promise<string[]> {
    const claims = (await listClaims(root)).filter(({ owner }) => isOfLineage(owner, id));
    return [...new Set(claims.map(({ run }) => run))];
}

export const writeClaim = (root: Location, claim: Claim): Promise<void> =>
    writeNote(root, pathOf(root, claim));

export const removeClaim = (root: Location, claim: Claim): Promise<void> =>
    root.store.remove(pathOf(root, claim));

/** Removes a run's folder, unless a job claims it. A notice that stays behind shows that this was cut short. */
export async function freeRun(root: Location, job: string, run: string): Promise<boolean> {
    const notice = { run, owner: GC, holder: randomBytes(8).toString("hex") };
    await writeClaim(root, notice);
    const found = (await listClaims(root)).filter((claim) => claim.run === run);
    if (!found.every(isNotice)) {
        await removeClaim(root, notice);
        return false;
    }
    const folder = inside(root, `${job}/${run}`);
    // The record first, since a run without one is never reused.
    await root.store.remove(inside(folder, RECORD_FOLDER).path);
    await root.store.remove(folder.path);
    for (const each of found) await removeClaim(root, each);
    return true;
}
