/** How a driver's `time_is_short()` learns of the job's timeout. It is added at the submit, so no plan has it. */

/** supervise.sh sets it too, by its own machine's clock. */
export const TIME_LIMIT_VARIABLE = "SPARKYARD_TIME_LIMIT";

/** The end since the epoch, and the length, both in seconds. The length bounds what a wrong clock can do. */
export const timeLimitOf = (allowedMs: number, startedAt = Date.now()): string =>
    `${(startedAt + allowedMs) / 1000}/${allowedMs / 1000}`;
