/** Where a run's folder lies. docs/runs.md shows the layout. */
import { ignoring, Unreachable, UserError } from "../../../common/errors";
import { type Access, type Location, openLocation, type StorageContext } from "../../../storage";
import type { Patience } from "../../../storage/retry";

export { RECORD_FOLDER } from "../../../storage/bookkeeping";

/** For what a job does not wait for: the runner may have no way to a store that the job reaches. */
export const BRIEFLY: Patience = { retryMs: 10_000, silenceMs: 30_000 };

/** For `catch`: passes over what may not be read, such as another user's record, but not a store that is silent. */
export const unlessClosed = ignoring(UserError, (error) => !(error instanceof Unreachable));

/** A run's folder, or the `artifactsDir` that holds it. */
export interface Place {
    uri: string;
    /** For a `file:` URI: the machine whose disk it is on, and whether that is an ssh host. */
    machine?: string;
    overSsh?: boolean;
}

export function openPlace(
    { uri, machine, overSsh }: Place,
    access: Access,
    context: StorageContext,
    patience?: Patience,
): Promise<Location> {
    // The job may have moved since, and a disk has not.
    const via = machine === undefined ? access.via : overSsh ? machine : undefined;
    return openLocation(uri, { ...access, via }, context, { input: "artifactsDir", patience });
}

/** The parts of the URI of a run's folder, or of anything in one. */
export function partsOf(uri: string): { root: string; job: string; id: string } | undefined {
    const [, root, job, id] = /^(.*)\/([\w-][\w.-]*)\/([\da-f]{16})(?:\/|$)/s.exec(uri) ?? [];
    return id === undefined ? undefined : { root: root!, job: job!, id };
}
