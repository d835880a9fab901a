/** The copy of a driver's log in its run's record, which outlives what the next run clears away. */
import { UserError } from "../../../common/errors";
import { maskSecrets } from "../../../common/secrets";
import { sleep } from "../../../common/sleep";
import { MIB } from "../../../common/units";
import { afterCut } from "../../../host/log-reader";
import { inside, type Location } from "../../../storage";
import { secretsOf, type Session } from "../driver";
import type { PastRuns } from "../history/past-runs";
import type { Run } from "../record";
import { inputsFile } from "./inputs";
import { masked } from "./masking";
import { PRIVATE } from "./outcome";
import { type Place, RECORD_FOLDER } from "./place";

/** Of a longer log, this much of the start is kept, and the end that a failure is explained from. */
export const MOST_KEPT = 2 * MIB;
/** The node that has the log may be gone, and the next run is waiting. */
const READ_WITHIN_MS = 10_000;

/** Plain text, with its secrets masked. */
export const keptLogFile = (folder: Location, launchId: string): Location =>
    inside(folder, `${RECORD_FOLDER}/logs-v1/${launchId}.log`);

/** Only whole lines stand beside the cut, since a secret that has lost a part cannot be recognised. */
async function boundedLog({ driver }: Session, run: Run): Promise<string> {
    let text = "";
    for await (const more of driver.openLog(run).read(true)) {
        text += more;
        if (text.length <= MOST_KEPT) continue;
        const start = text.slice(0, text.lastIndexOf("\n", MOST_KEPT) + 1);
        return start + afterCut(await driver.driverOutput(run));
    }
    return text;
}

async function readInTime(session: Session, run: Run): Promise<string> {
    const over = new AbortController();
    const late = sleep(READ_WITHIN_MS, AbortSignal.any([over.signal, session.context.signal])).then(() => {
        throw new UserError("The driver's log did not arrive in time.");
    });
    return Promise.race([boundedLog(session, run), late]).finally(() => over.abort());
}

/** What it needs of `Recorder`. */
interface Records {
    open(place: Place): Promise<Location>;
    attempt<T>(step: () => Promise<T>): Promise<T | undefined>;
}

/** Copies each launch's log once. A log that cannot be copied fails nothing. */
export class LogKeeper {
    private readonly writes = new Map<string, Promise<unknown>>();

    constructor(
        private readonly session: Session,
        private readonly past: PastRuns,
        private readonly records: Records,
    ) {}

    /** Resolves once the launch may be cleared away. The copy is written meanwhile, so the next run does not wait. */
    async take(run: Run): Promise<void> {
        const { job, context } = this.session;
        const isKeptByYarn = job.cluster.kind === "yarn" && run.deployMode === "cluster";
        if (!run.folder || run.untaken || isKeptByYarn || this.writes.has(run.id)) return;
        const text = await this.records.attempt(() => readInTime(this.session, run));
        // An interrupt is met by the loop too.
        const writing = text ? this.records.attempt(() => this.write(run, text)).catch(() => {}) : undefined;
        this.writes.set(run.id, Promise.resolve(writing));
        if (writing) context.onceStored(async () => void (await writing));
    }

    /** Resolves once the copy is in the record. */
    async keep(run: Run): Promise<void> {
        await this.take(run);
        await this.writes.get(run.id);
    }

    private async write(run: Run, text: string): Promise<void> {
        const folder = await this.records.open(run.folder!);
        // `gc` or a person may have removed the record.
        if (!(await folder.store.stat(inputsFile(folder).path))) return;
        const { job, context } = this.session;
        const given = [...secretsOf(this.session), ...this.past.secretsGivenTo(run)];
        const { secrets } = masked(job, context.secrets, given);
        await folder.store.write(keptLogFile(folder, run.id).path, maskSecrets(text, secrets), PRIVATE);
    }
}
