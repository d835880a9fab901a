/**
 * Runs `work` on each item, `width` at a time. After a failure it starts no more, and waits for those under
 * way before it throws, so that nothing is still writing when the caller cleans up.
 */
export async function inParallel<T>(
    items: Iterable<T> | AsyncIterable<T>,
    width: number,
    work: (item: T) => Promise<unknown>,
): Promise<void> {
    const queue = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
    const failures: unknown[] = [];
    async function worker(): Promise<void> {
        while (failures.length === 0) {
            const next = await queue.next();
            if (next.done) return;
            await work(next.value);
        }
    }
    const workers = Array.from({ length: width }, () => worker().catch((error) => failures.push(error)));
    await Promise.all(workers);
    await queue.return?.();
    if (failures.length > 0) throw failures[0];
}

export async function filterInParallel<T>(
    items: readonly T[],
    width: number,
    test: (item: T) => Promise<boolean>,
): Promise<T[]> {
    const passed = new Set<T>();
    await inParallel(items, width, async (item) => (await test(item)) && passed.add(item));
    return items.filter((item) => passed.has(item));
}

export async function mapInParallel<T, R>(
    items: readonly T[],
    width: number,
    work: (item: T) => Promise<R>,
): Promise<R[]> {
    const results = new Array<R>(items.length);
    await inParallel(items.entries(), width, async ([at, item]) => (results[at] = await work(item)));
    return results;
}

/** Consecutive groups that each weigh at most `limit`. An item that is heavier still is a group of its own. */
export function batches<T>(items: readonly T[], limit: number, weightOf: (item: T) => number): T[][] {
    const groups: T[][] = [];
    let weight = Infinity;
    for (const item of items) {
        if (weight + weightOf(item) > limit) {
            groups.push([]);
            weight = 0;
        }
        groups.at(-1)!.push(item);
        weight += weightOf(item);
    }
    return groups;
}
