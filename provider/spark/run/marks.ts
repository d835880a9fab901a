/**
 * A mark says that a run may be on a cluster while no state knows of it. It is written before the submit, and
 * removed once the run is stored. Its key is the job's id, and the run that state held then.
 */
import { isOfLineage, lineageOf } from "../../common/ids";
import type { Ledger } from "../../ledger/ledger";

const OF_A_CREATE = "new";

const keyOf = (owner: string, follows = OF_A_CREATE): string => `${owner}.${follows}`;

export const writeMark = ({ marks }: Ledger, owner: string, follows?: string): Promise<void> =>
    marks.write(keyOf(owner, follows), "");

/** The id under which a create of the same lineage as `id` was cut short. Throws where another user's was. */
export async function unstoredCreate({ marks }: Ledger, id: string): Promise<string | undefined> {
    for (const { key, refusal } of await marks.list(lineageOf(id))) {
        const [owner = ""] = key.split(".");
        if (!isOfLineage(owner, id) || key !== keyOf(owner)) continue;
        if (refusal) throw refusal;
        return owner;
    }
    return undefined;
}

/** Throws where another user has started a run after the one that state has, and was cut short. */
export async function refuseOthersRun(ledger: Ledger, owner: string, stored: string): Promise<void> {
    const marks = ledger.sharesMarks ? await ledger.marks.list(lineageOf(owner)) : [];
    const refusal = marks.find(({ key }) => key === keyOf(owner, stored))?.refusal;
    if (refusal) throw refusal;
}

/** Removes the job's marks, but for that of a run after `stored`, which a later `up` may have written. */
export async function clearMarks({ marks }: Ledger, owner: string, stored?: string): Promise<void> {
    for (const { key } of await marks.list(lineageOf(owner))) {
        const isLater = stored !== undefined && key === keyOf(owner, stored);
        if (key.startsWith(`${owner}.`) && !isLater) await marks.remove(key);
    }
}
