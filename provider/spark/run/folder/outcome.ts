/** The half of a run's record that is written once the run has ended. */
import { parseVersioned } from "../../../common/formats";
import { inside, type Location } from "../../../storage";
import type { Cost } from "../history/cost";
import type { Entry } from "../history/entries";
import type { Curve } from "../journal";
import type { Result } from "../result-value";
import { RECORD_FOLDER } from "./place";

const OUTCOME_VERSION = 1;
export const PRIVATE = { mode: 0o600, folderMode: 0o700 };

/** What a run's artifacts were when it had ended. */
export interface Inventory {
    files: number;
    bytes: number;
    /** A digest of their names, sizes and versions. */
    listing: string;
    /** A digest of the store's checksums, which is the same for equal files of another run. Only `reuse` asks for it. */
    content?: string;
    /** Comes with `content`. A digest of every file's own name and checksum. */
    checksums?: string;
}

export interface Outcome
    extends Pick<Entry, "id" | "applicationId" | "startedAt" | "endedAt" | "verdict">, Cost {
    version: typeof OUTCOME_VERSION;
    /** See `Run`. */
    key?: string;
    error?: string;
    sparkVersion?: string;
    /** Left out where it holds a secret, or the program marks it as one. */
    result?: Result;
    curves?: Curve[];
    /** The names of its artifacts. */
    artifacts: string[];
    /** Only a success that is known in full has one, and no other run is ever reused. */
    inventory?: Inventory;
    /** The folder of an earlier run that made the same, whose URIs the job kept. */
    sameAs?: string;
    /** How often it resumed, if it did. */
    resumes?: number;
}

export const outcomeFile = (folder: Location): Location => inside(folder, `${RECORD_FOLDER}/outcome.json`);

export async function readOutcome(folder: Location): Promise<Outcome | undefined> {
    const { store, path, uri } = outcomeFile(folder);
    const text = await store.read(path);
    return text && parseVersioned<Outcome>(text.toString(), OUTCOME_VERSION, `The record ${uri}`);
}

export function writeOutcome(folder: Location, outcome: Omit<Outcome, "version">): Promise<void> {
    const { store, path } = outcomeFile(folder);
    return store.write(path, JSON.stringify({ version: OUTCOME_VERSION, ...outcome }), PRIVATE);
}
