/** The seconds that `work` takes. */
export async function timed(work: () => Promise<unknown>): Promise<number> {
    const start = performance.now();
    await work();
    return (performance.now() - start) / 1000;
}

export function median(values: number[]): number {
    const sorted = values.toSorted((a, b) => a - b);
    return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Runs the contenders in turn, `rounds` times over, so that drift hits all alike. Gives each one's median. */
export async function compare<Name extends string>(
    rounds: number,
    contenders: Record<Name, () => Promise<number>>,
    afterTurn?: (name: string, value: number) => void,
): Promise<Record<Name, number>> {
    const series = Object.entries<() => Promise<number>>(contenders).map(([name, measure]) => ({
        name,
        measure,
        values: [] as number[],
    }));
    for (let round = 0; round < rounds; round++) {
        for (const { name, measure, values } of series) {
            const value = await measure();
            values.push(value);
            afterTurn?.(name, value);
        }
    }
    return Object.fromEntries(series.map(({ name, values }) => [name, median(values)])) as Record<
        Name,
        number
    >;
}

/** Prints a Markdown table; numbers get two decimals. */
export function printTable(header: string[], rows: (string | number)[][]) {
    const cells = rows.map((row) => row.map((cell) => (typeof cell === "number" ? cell.toFixed(2) : cell)));
    const widths = header.map((title, at) => Math.max(title.length, ...cells.map((row) => row[at].length)));
    for (const row of [header, widths.map((width) => "-".repeat(width)), ...cells]) {
        console.log(`| ${row.map((cell, at) => cell.padEnd(widths[at])).join(" | ")} |`);
    }
    console.log();
}
