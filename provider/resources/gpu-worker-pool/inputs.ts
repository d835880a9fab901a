import type { Context } from "../../common/context";
import { plan, type PoolSettings } from "../../pool";

export { poolSettings as schema } from "../../pool";

/** The settings without which a pool's sizes can be checked. */
const BESIDE_THE_SIZES =
    /^(via|account|queue|modules|modulePaths|setup|env|outputDir|sparkHome|scratchDir|launchPrefix|keepUp|wait|.*Timeout)$/;

export async function check(
    settings: Partial<PoolSettings>,
    _context: Context,
    pending: ReadonlySet<string>,
): Promise<void> {
    if ([...pending].every((key) => BESIDE_THE_SIZES.test(key))) plan(settings as PoolSettings);
}
