/** What a successful run has made: its result and its artifacts. */
import { digestOf } from "../../../common/digest";
import type { Location } from "../../../storage";
import { runIdOf } from "../../submit/submitted-run";
import type { Run } from "../record";
import type { Result } from "../result-value";
import { isIntact, takeInventory } from "./inventory";
import { type Inventory, readOutcome } from "./outcome";
import type { Place } from "./place";

/** What programs get of a success. */
export interface Made {
    result: Result;
    artifacts: Record<string, string>;
    /** The script uses `sparkyard_job`, and no journal was found. It may have been lost, so the run equals no other. */
    isInDoubt?: boolean;
}

export interface Product {
    /** The id of the job's run that it stands for. */
    of: string;
    /** The run that made it, and that run's folder. With `reuse`, it may be an earlier one. */
    runId: string;
    folder?: Place;
    names: string[];
    /** There is none for a result that is in doubt. */
    resultDigest?: string;
    inventory?: Inventory;
}

export function productOfRun(run: Run, { result, artifacts, isInDoubt }: Made): Product {
    const resultDigest = isInDoubt ? undefined : digestOf(result);
    return {
        of: run.id,
        runId: runIdOf(run),
        folder: run.folder,
        names: Object.keys(artifacts),
        resultDigest,
    };
}

/** Equal for two products that are known to be equal. */
export function digestOfProduct({ resultDigest, names, inventory }: Product): string | undefined {
    return (
        resultDigest && inventory?.content && digestOf([resultDigest, names.toSorted(), inventory.content])
    );
}

export function artifactsOf({ folder, names }: Product): Made["artifacts"] {
    return Object.fromEntries(names.map((name) => [name, `${folder!.uri}/${name}`]));
}

/** State lacks it where the store could not be asked, or only a refresh has seen the run end. */
async function inventoryOf({ inventory }: Product, folder: Location): Promise<Inventory | undefined> {
    return inventory ?? (await readOutcome(folder))?.inventory;
}

/** Where no inventory was taken, only a lost artifact can be noticed. */
export async function isStillThere(product: Product, folder: Location): Promise<boolean> {
    const inventory = await inventoryOf(product, folder);
    if (inventory) return isIntact(folder, product.names, inventory);
    return (await takeInventory(folder, product.names, { withContent: false })) !== undefined;
}

/** The product with its present listing and its checksums. Undefined where an artifact is lost or changed. */
export async function inspected(product: Product, folder: Location): Promise<Product | undefined> {
    const [{ names }, known] = [product, await inventoryOf(product, folder)];
    if (known && !(await isIntact(folder, names, known))) return undefined;
    const now = await takeInventory(folder, names, { withContent: !known?.content });
    return now && { ...product, inventory: { ...known, ...now } };
}
