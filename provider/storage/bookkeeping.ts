/** What sparkyard keeps among a job's artifacts. It is neither code nor data. */

/** In a run's folder. It is private, and no artifact. */
export const RECORD_FOLDER = ".sparkyard-record";

const BOOKKEEPING = /(^|\/)(\.sparkyard-record|\.sparkyard\/(claims|inputs))(\/|$)/;

/** Whether a path lies in a run's record, or among the notes under an `artifactsDir`. */
export const isBookkeeping = (path: string): boolean => BOOKKEEPING.test(path);
