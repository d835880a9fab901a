/** Decides whether an upload repays the start of a JVM, and has one ready if so. */
import { MIB } from "../../../common/units";
import type { Connection } from "../../connection";
import type { Load } from "../../store";
import type { WebHdfsApi } from "../api";
import type { ClientRoute, ClientWriter } from "./writer";

export type { ClientRoute } from "./writer";

/** Whether WebHDFS would lose more time than a JVM takes to start: with 128 small files, or with 256 MiB. */
const isLarge = ({ files, bytes }: Load): boolean => bytes + files * 2 * MIB >= 256 * MIB;

export class HadoopClient {
    private writer?: Promise<ClientWriter>;

    constructor(
        private readonly route: ClientRoute,
        private readonly api: WebHdfsApi,
        private readonly connection: Connection,
    ) {}

    startIfWorthIt(load: Load): void {
        if (this.writer) return;
        const wish = process.env.SPARKYARD_HDFS_CLIENT;
        if (wish === "never" || load.files === 0) return;
        // The direct route is quicker still, for files of any size.
        if (wish !== "always" && (this.route.hasDirectRoute || !isLarge(load))) return;
        this.writer = import("./writer").then(
            ({ ClientWriter }) => new ClientWriter(this.route, this.api, this.connection),
        );
    }

    /** Undefined where none was started, or it cannot serve. */
    async ready(): Promise<ClientWriter | undefined> {
        const writer = await this.writer;
        return (await writer?.isReady()) ? writer : undefined;
    }

    async stop(): Promise<void> {
        const { writer } = this;
        this.writer = undefined;
        await (await writer)?.close();
    }
}
