/** What sparkyard keeps among a job's artifacts. It is neither code nor data. */

/** In a run's folder. It is private, and no artifact. */
export const RECORD_FOLDER = ".sparkyard-record";

/** In a run's folder too, and no artifact either. */
export const CHECKPOINTS_FOLDER = ".sparkyard-checkpoints";

/** For a path from a run's folder. */
export const isInOwnFolder = (path: string): boolean =>
    [RECORD_FOLDER, CHECKPOINTS_FOLDER].includes(path.split("/")[0]!);

const BOOKKEEPING = /(^|\/)(\.sparkyard-(record|checkpoints)|\.sparkyard\/(claims|inputs))(\/|$)/;

/** Whether a path lies in a run's record or checkpoints, or among the notes under an `artifactsDir`. */
export const isBookkeeping = (path: string): boolean => BOOKKEEPING.test(path);
