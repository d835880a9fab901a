import type { Progress } from "../../common/context";
import { UserError } from "../../common/errors";

/** Each spark-submit is a JVM of some hundred megabytes. */
const DEFAULT_MAX_SUBMITS = 4;

let taken = 0;
const queue: (() => void)[] = [];
/** Each finds out when a turn that nobody is watching is over, and ends it. */
const unwatched: (() => void)[] = [];

function maxSubmits(): number {
    const setting = process.env.SPARKYARD_MAX_SUBMITS || String(DEFAULT_MAX_SUBMITS);
    if (/^[1-9]\d*$/.test(setting)) return Number(setting);
    throw new UserError(`SPARKYARD_MAX_SUBMITS is "${setting}".`, "Set it to a whole number, 1 or more.");
}

/** For a submit that `up` does not wait for. `untilOver` is called only once the turn is wanted. */
export function endTurnLater(endTurn: () => void, untilOver: () => Promise<unknown>): void {
    const watch = (): void => void untilOver().then(endTurn, endTurn);
    if (queue.length > 0) watch();
    else unwatched.push(watch);
}

/** Waits for a turn to run spark-submit. The function that it returns ends the turn, and may be called twice. */
export async function takeSubmitSlot(progress: Progress, { first = false } = {}): Promise<() => void> {
    if (taken < maxSubmits()) {
        taken++;
    } else {
        progress.status(`waiting: ${taken} submits are running, which is SPARKYARD_MAX_SUBMITS`);
        for (const watch of unwatched.splice(0)) watch();
        await new Promise<void>((turn) => (first ? queue.unshift(turn) : queue.push(turn)));
    }
    let held = true;
    return () => {
        if (!held) return;
        held = false;
        const next = queue.shift();
        if (next) next();
        else taken--;
    };
}

/** A turn ahead of those that wait, or undefined if none comes in time. */
export async function takeSubmitSlotSoon(
    progress: Progress,
    withinMs: number,
): Promise<(() => void) | undefined> {
    const turn = takeSubmitSlot(progress, { first: true });
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<undefined>(
        (resolve) => (timer = setTimeout(() => resolve(undefined), withinMs)),
    );
    const endTurn = await Promise.race([turn, late]).finally(() => clearTimeout(timer));
    if (!endTurn) void turn.then((end) => end());
    return endTurn;
}
