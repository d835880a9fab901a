/** Finds a successful run of the same inputs. Each run leaves an empty file under a digest of its inputs. */
import { type Context, isSecret } from "../../../common/context";
import { isCredentialName } from "../../../common/credentials";
import { digestOf } from "../../../common/digest";
import { inside, type Location } from "../../../storage";
import { FILE_INPUTS } from "../../job/files";
import type { Job } from "../../job/schema";
import type { Stamp } from "../../job/seals";
import type { Session } from "../driver";
import type { History } from "../history/entries";
import { writeNote } from "./access";
import { isNotice, listClaims } from "./claims";
import { type Outcome, readOutcome } from "./outcome";
import { openPlace, type Place, RECORD_FOLDER, unlessClosed } from "./place";
import { digestOfProduct, inspected, type Product } from "./product";
import { artifactsRoot, idOfFolder } from "./root";

export interface Reusable {
    /** The run of the same inputs. */
    folder: Place;
    outcome: Outcome;
    /** Its own, or the earlier one that its job kept. */
    product: Product;
}

/** A fingerprint leaves out the value of a single secret. Unless that is a credential, it may shape the result. */
function hasSecretValue(job: Job, { secrets }: Context): boolean {
    const isInList = secrets.some(([input]) => [...FILE_INPUTS, "args"].includes(input!));
    const isInMap = (["conf", "env"] as const).some((input) =>
        Object.keys(job[input] ?? {}).some(
            (key) => isSecret(secrets, [input, key]) && !isCredentialName(key),
        ),
    );
    return isInList || isInMap;
}

/** Equal for runs that may stand for each other. Seals are made with the job's own key, so no other job shares them. */
export async function keyOf(job: Job, { fingerprint, seals }: Stamp, context: Context): Promise<string> {
    const stack = hasSecretValue(job, context) ? await context.stackId() : undefined;
    return digestOf([fingerprint, seals, stack]).slice(0, 32);
}

const notesOf = (root: Location, key: string): Location => inside(root, `.sparkyard/inputs/${key}`);

export function noteInputs(root: Location, key: string, folder: Place): Promise<void> {
    const [job, id] = folder.uri.split("/").slice(-2);
    return writeNote(root, `${notesOf(root, key).path}/${id}.${job}`);
}

/** A private record that can be read is the user's own. Any other could have been planted in a shared folder. */
async function trustedOutcome(folder: Location): Promise<Outcome | undefined> {
    const { mode = 0 } = (await folder.store.stat(inside(folder, RECORD_FOLDER).path)) ?? {};
    return mode & 0o077 ? undefined : readOutcome(folder);
}

interface Search {
    root: Location;
    place: Place;
    key: string;
    /** The ids of the runs that `gc` has begun to free. */
    going: string[];
}

async function reusableIn({ root, place, key, going }: Search, name: string): Promise<Reusable | undefined> {
    const placeOf = (path: string): Place => ({ ...place, uri: `${place.uri}/${path}` });
    const outcome = await trustedOutcome(inside(root, name));
    const { verdict, result, inventory, artifacts: names = [], sameAs } = outcome ?? {};
    if (outcome?.key !== key || verdict !== "succeeded" || !result || !inventory) return undefined;

    const folder = placeOf(name);
    const own = {
        of: outcome.id,
        runId: outcome.id,
        folder,
        names,
        resultDigest: digestOf(result),
        inventory,
    };
    // The jobs downstream were given the earlier run's URIs.
    if (going.includes(outcome.id)) return undefined;
    if (sameAs && !going.includes(idOfFolder({ uri: sameAs }))) {
        const path = sameAs.split("/").slice(-2).join("/");
        const kept = {
            ...own,
            runId: idOfFolder({ uri: sameAs }),
            folder: placeOf(path),
            inventory: undefined,
        };
        const product = await inspected(kept, inside(root, path));
        if (product && digestOfProduct(product) === digestOfProduct(own)) return { folder, outcome, product };
    }
    const product = await inspected(own, inside(root, name));
    return product && { folder, outcome, product };
}

/** The job's own runs come first, and then the newest. It changes nothing, and throws if the store cannot be asked. */
export async function findReusable(
    session: Session,
    key: string,
    history: History,
): Promise<Reusable | undefined> {
    const place = await artifactsRoot(session);
    if (!place) return undefined;
    const root = await openPlace(place, session.access, session.context);
    const notes = (await root.store.list(notesOf(root, key).path).catch(unlessClosed)) ?? [];
    const runs = notes.flatMap(({ name, modifiedMs }) => {
        const [, id, job] = /^([\da-f]{16})\.([\w-][\w.-]*)$/.exec(name) ?? [];
        const rank = history.findLastIndex(({ folder }) => folder && idOfFolder(folder) === id);
        return job ? [{ name: `${job}/${id}`, rank, modifiedMs }] : [];
    });
    const claims = runs.length > 0 ? await listClaims(root).catch(unlessClosed) : [];
    const going = claims?.filter(isNotice).map(({ run }) => run) ?? [];
    for (const { name } of runs.sort((a, b) => b.rank - a.rank || b.modifiedMs - a.modifiedMs)) {
        const found = await reusableIn({ root, place, key, going }, name).catch(unlessClosed);
        if (found) return found;
    }
    return undefined;
}
