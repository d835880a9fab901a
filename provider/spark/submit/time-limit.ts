/** How a driver's `time_is_short()` learns of the job's timeout. It is added at the submit, so no plan has it. */

/** supervise.sh and a pool's nodes set it too, by their own clocks. */
export const TIME_LIMIT_VARIABLE = "SPARKYARD_TIME_LIMIT";

/** The end since the epoch, and the length, both in seconds. The length bounds what a wrong clock can do. */
export const timeLimitOf = (allowedMs: number): string =>
    `${(Date.now() + allowedMs) / 1000}/${allowedMs / 1000}`;
