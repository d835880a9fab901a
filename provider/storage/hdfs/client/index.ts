/** Decides whether an upload repays the start of a JVM, and has one ready if so. */
import { MIB } from "../../../common/units";
import type { Connection } from "../../connection";
import type { Load } from "../../store";
import type { WebHdfsApi } from "../api";
import type { ClientRoute, ClientWriter } from "./writer";

export type { ClientRoute } from "./writer";

/**
 * Whether the client saves more time than its start takes. WebHDFS is slower by the file and by the byte. The direct
 * route is slower by the byte too, but quicker by the file.
 */
export function isWorthStarting({ files, bytes }: Load, hasDirectRoute: boolean): boolean {
    return hasDirectRoute ? bytes - files * MIB >= 512 * MIB : bytes + files * 2 * MIB >= 256 * MIB;
}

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
        if (wish !== "always" && !isWorthStarting(load, this.route.hasDirectRoute)) return;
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
