/** Batch jobs and node-hours, as every command shows them. Pure. */

/** Four decimals tell single seconds apart. */
export const nodeHoursOf = (nodeSeconds: number | undefined): number | undefined =>
    nodeSeconds === undefined ? undefined : Number((nodeSeconds / 3600).toFixed(4));

export function formatNodeHours(hours: number | undefined): string {
    if (hours === undefined) return "";
    return hours > 0 && hours < 0.005 ? "<0.01" : hours.toFixed(2);
}

/** PBS adds its server's name to an id, which can be 50 characters long. */
export const formatBatchJobs = (ids: readonly string[] = []): string =>
    ids.map((id) => id.replace(/^(\d+)\..*/s, "$1")).join(", ");
