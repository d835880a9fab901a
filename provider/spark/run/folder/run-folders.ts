/** Looks after the folders of a job's runs during an `up`: their records, the claims on them, and their reuse. */
import { messageOf, Unreachable } from "../../../common/errors";
import type { JobContents } from "../../job/files";
import { runIdOf } from "../../submit/submitted-run";
import type { Session } from "../driver";
import type { PastRuns } from "../history/past-runs";
import type { Run } from "../record";
import { takeInventory } from "./inventory";
import { JobClaims } from "./job-claims";
import type { Inventory } from "./outcome";
import type { Place } from "./place";
import { artifactsOf, digestOfProduct, inspected, type Product, productOfRun, type Made } from "./product";
import { Recorder } from "./recorder";
import type { Reusable } from "./reusable";
import { folderOfRun, foldersNamedBy, rootOf, idOfFolder } from "./root";

const goesOnFrom = ({ checkpoints }: Run): Place[] =>
    [checkpoints?.folder ?? [], checkpoints?.from ?? []].flat();

export class RunFolders {
    /** That of the job's last success. */
    product?: Product;
    private readonly recorder: Recorder;
    private readonly claims: JobClaims;
    private beginning: Promise<unknown> = Promise.resolve();
    /** The run under which all that the job names has been claimed. */
    private holder?: string;
    /** The ids of the runs that an earlier `up` has stored. */
    private readonly stored: string[];

    /** `claimed` is where state says that the job has claims. */
    constructor(
        private readonly session: Session,
        private readonly past: PastRuns,
        private readonly claimed: readonly Place[],
    ) {
        this.product = past.product;
        this.stored = past.entries.map(({ id }) => id);
        this.recorder = new Recorder(session, past);
        this.claims = new JobClaims(session.context.owner, this.recorder.open);
    }

    /** Each `artifactsDir` in which the job may have claims. */
    get places(): Place[] {
        return this.claims.placesBesides(this.claimed);
    }

    tellOfNoFolder(): void {
        const { job, context } = this.session;
        if (job.reuse)
            context.warn(
                "reuse: the job has no place for its runs, so none can be reused. Set `artifactsDir`.",
            );
        else context.info("The run gets no record, since the job has no `artifactsDir`.");
    }

    /** Begins the run's record beside the run, unless an earlier `up` has. */
    begin(run: Run, contents: JobContents, isSubmit = false): void {
        if (!run.folder) return;
        const begin = () => this.recorder.begin(run, contents, () => this.claim(run, run.folder!), isSubmit);
        // An interrupt is met by the loop too.
        this.beginning = this.beginning.then(() => this.recorder.attempt(begin)).catch(() => {});
    }

    /** The recorder, once nothing is being written. */
    async idle(): Promise<Recorder> {
        await this.beginning;
        return this.recorder;
    }

    /** Ends the record of a success, and gives its artifacts: with `reuse`, those of the last success if they are equal. */
    async succeed(run: Run, made: Made): Promise<Made> {
        const recorder = await this.idle();
        const own = {
            ...productOfRun(run, made),
            inventory: await recorder.attempt(() => this.inventoryOf(run, made)),
        };
        // The jobs that were queued behind it have run with its own id and folder, and would run again with others.
        const wasLeftQueued = run.isQueued && this.stored.includes(own.runId);
        const kept = wasLeftQueued ? undefined : await recorder.attempt(() => this.equalOfLastSuccess(own));
        const sameAs = kept?.folder!.uri;
        await recorder.attempt(() => recorder.end(run, { ...made, inventory: own.inventory, sameAs }));
        this.product = kept ?? own;
        if (!kept) return made;
        this.past.amend(run, { sameAs: kept.runId });
        this.session.context.info(`It has made the same as the run ${kept.runId}, whose artifacts it keeps.`);
        return { ...made, artifacts: artifactsOf(kept) };
    }

    /** For a success from before `reuse` was set. It gives the run with its folder, which the first releases did not note. */
    async makeReusable(stored: Run, made: Made, contents: JobContents): Promise<Run> {
        const product = this.product!;
        const folder = stored.folder ?? product.folder ?? (await folderOfRun(this.session, stored.id));
        if (product.runId !== runIdOf(stored) || !folder) return stored;
        const run = { ...stored, folder };
        this.begin(run, contents);
        const recorder = await this.idle();
        await recorder.attempt(async () => {
            const now = await inspected({ ...product, folder }, await recorder.open(folder));
            this.product = now ?? product;
            if (now) await recorder.end(run, { ...made, inventory: now.inventory });
        });
        return run;
    }

    /** Undefined where `gc` has come first, or the run cannot be kept from it. */
    async reuse(run: Run, { folder, outcome, product }: Reusable): Promise<Made | undefined> {
        const isHeld = await this.hold(product, [folder], run.id).catch((error: unknown) => {
            if (error instanceof Unreachable) throw error;
            this.session.context.signal.throwIfAborted();
            this.session.context.warn(`The run ${outcome.id} cannot be reused. ${messageOf(error)}`);
        });
        if (!isHeld) return undefined;
        this.product = { ...product, of: run.id };
        await this.recorder.attempt(() => this.claim(run, folder));
        const saved = product.names.length > 0 ? { folder: product.folder!.uri, names: product.names } : null;
        this.past.noteReuse(run, { curves: outcome.curves ?? [], result: outcome.result!, saved });
        this.session.context.info(`Reusing the run ${outcome.id}, which had the same inputs.`);
        return { result: outcome.result!, artifacts: artifactsOf(product) };
    }

    /** Once `run` is stored, gives up the claims on what the job no longer names. */
    releaseOnceStored(run: Run): void {
        if (this.holder !== run.id) return;
        const folders = [run.reuses?.folder ?? run.folder, this.product?.folder, ...goesOnFrom(run)];
        const named = [...folders, ...foldersNamedBy(this.session.job)]
            .flatMap((each) => each ?? [])
            .map(idOfFolder);
        this.session.context.onceStored(() =>
            this.claims.release(({ run: id, holder }) => holder === run.id && named.includes(id)),
        );
    }

    private async claim(run: Run, folder: Place): Promise<void> {
        const { id } = run;
        const { claims, product, session } = this;
        const others = [product?.folder ?? [], goesOnFrom(run), foldersNamedBy(session.job)].flat();
        const isBeside = (other: Place): boolean => rootOf(other).uri === rootOf(folder).uri;
        await claims.add([folder, ...others.filter(isBeside)], id);
        for (const other of others.filter((each) => !isBeside(each))) await claims.addIfPossible(other, id);
        // Claims in a place that is out of reach stay, which only keeps `gc` from freeing those runs.
        for (const place of this.claimed) await claims.listIfNew(place).catch(() => {});
        this.holder = id;
    }

    private async inventoryOf({ folder }: Run, { artifacts }: Made): Promise<Inventory | undefined> {
        if (!folder) return undefined;
        const { job, context } = this.session;
        const location = await this.recorder.open(folder);
        const inventory = await this.recorder.inventoryOf(
            location,
            Object.keys(artifacts),
            job.reuse ?? false,
        );
        if (!inventory && job.reuse)
            context.warn(
                `reuse: the run's artifacts are not all to be seen in ${folder.uri} from here, so it cannot be reused.`,
            );
        return inventory;
    }

    /** Claims a product that has been inspected. False where it has changed since, or `gc` is at it. */
    private async hold(product: Product, more: Place[], holder: string): Promise<boolean> {
        if (!(await this.claims.add([product.folder!, ...more], holder))) return false;
        const folder = await this.recorder.open(product.folder!);
        const now = await takeInventory(folder, product.names, { withContent: false });
        return now?.listing === product.inventory!.listing;
    }

    private async equalOfLastSuccess(own: Product): Promise<Product | undefined> {
        const { product } = this;
        const digest = digestOfProduct(own);
        if (!digest || !product || product.resultDigest !== own.resultDigest) return undefined;
        if ((digestOfProduct(product) ?? digest) !== digest) return undefined;
        // A success of the first releases that saved nothing has no folder.
        const root = rootOf(own.folder!).uri;
        const folder = product.folder ?? {
            ...own.folder,
            uri: own.folder!.uri.replace(own.runId, product.runId),
        };
        if (rootOf(folder).uri !== root) return undefined;
        const last = await inspected({ ...product, folder }, await this.recorder.open(folder));
        const isEqual = last && digestOfProduct(last) === digest && (await this.hold(last, [], own.of));
        return isEqual ? { ...last, of: own.of } : undefined;
    }
}
