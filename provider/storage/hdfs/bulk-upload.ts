/** Many files into HDFS: by a shortcut where one serves, and as many at once as the quota has room for. */
import { posix } from "node:path";
import { InputError } from "../../common/errors";
import type { StorageContext } from "../access";
import { draftOf, isResumable } from "../drafts";
import { inParallel } from "../parallel";
import { SourceChanged } from "../payload";
import type { Attributes, Transfer } from "../store";
import type { WebHdfsApi } from "./api";
import type { FileSettings } from "./creation";
import { isOverQuota } from "./faults";
import type { MakeFolder } from "./folders";
import type { Spread } from "./spread";
import { fileStatus } from "./status";
import type { Uploader } from "./upload";

/**
 * How many files go at once, at first and after each refusal by a quota: an open file counts as a whole block for each
 * replica. Closing a file often waits 400 ms on the server, so small ones need many in flight.
 */
const SMALL_AT_ONCE = [32, 8, 2, 1];
const LARGE_AT_ONCE = [8, 1];

/** A quicker way for a file than WebHDFS. */
export interface Shortcut {
    /** Writes the draft and renames it. Resolves to whether that worked. */
    send(transfer: Transfer, draft: string, settings: FileSettings): Promise<boolean>;
    /** Has HDFS close a draft whose writer died, so that it can be continued. */
    release(draft: string): Promise<void>;
}

interface Means {
    api: WebHdfsApi;
    uploader: Uploader;
    shortcut: Shortcut | undefined;
    spread: Spread;
    makeFolder: MakeFolder;
    context: StorageContext;
}

export class BulkUpload {
    constructor(
        private readonly means: Means,
        private readonly attributes: Attributes,
        private readonly settings: FileSettings,
    ) {}

    async run(transfers: readonly Transfer[]): Promise<void> {
        await this.sendAll(transfers.filter(isResumable), LARGE_AT_ONCE);
        await this.sendAll(
            transfers.filter((each) => !isResumable(each)),
            SMALL_AT_ONCE,
        );
    }

    private async sendAll(transfers: Transfer[], [width = 1, ...narrower]: number[]): Promise<void> {
        const isSent = new Uint8Array(transfers.length);
        try {
            await inParallel(transfers.keys(), width, async (at) => {
                await this.send(transfers[at]!);
                isSent[at] = 1;
            });
        } catch (error) {
            if (!isOverQuota(error) || width === 1 || transfers.length === 1) throw error;
            const rest = transfers.filter((_, at) => !isSent[at]);
            this.means.context.status(`the quota has no room for ${width} open files, so fewer go at once`);
            // What an earlier run left unfinished may hold room too.
            await inParallel(rest.filter(isResumable), width, (each) => this.dropDraft(each));
            await this.sendAll(rest, narrower);
        }
    }

    private async send(transfer: Transfer): Promise<void> {
        const { api, uploader, shortcut, spread, makeFolder } = this.means;
        const { path, payload } = transfer;
        const draft = draftOf(transfer, this.attributes);
        await makeFolder(posix.dirname(path));
        const wasBegun = async (): Promise<boolean> =>
            isResumable(transfer) && Boolean((await api.retrying(() => fileStatus(api, draft)))?.length);
        try {
            if (shortcut && !(await wasBegun()) && (await shortcut.send(transfer, draft, this.settings)))
                return;
            if (shortcut && (await wasBegun())) await shortcut.release(draft);
            await uploader.send({ path: draft, payload, ...this.settings }, spread);
            await uploader.move(draft, path, true);
        } catch (error) {
            const isHopeless = error instanceof InputError || error instanceof SourceChanged;
            if (isHopeless || !isResumable(transfer)) await this.dropDraft(transfer);
            throw error;
        }
    }

    /** One that stays is removed by the next sync. */
    private async dropDraft(transfer: Transfer): Promise<void> {
        const draft = draftOf(transfer, this.attributes);
        await this.means.api.callOnce("DELETE", draft, { op: "DELETE" }).catch(() => {});
    }
}
