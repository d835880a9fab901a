/**
 * Bulk uploads through one JVM with Hadoop's own client, which spares the DataNodes a TLS handshake and a new client
 * for each file. It logs in with WebHDFS's token. A file that it fails goes through WebHDFS, which has the retries.
 */
import { messageOf, UserError } from "../../../common/errors";
import { poll } from "../../../common/poll";
import type { Connection } from "../../connection";
import { isResumable } from "../../drafts";
import type { Transfer } from "../../store";
import type { WebHdfsApi } from "../api";
import type { Shortcut } from "../bulk-upload";
import type { FileSettings } from "../creation";
import { isDenied, isOverQuota, refusalOf } from "../faults";
import type { HadoopSite } from "../site";
import { launch } from "./launch";
import { ClientProcess, NotAtHand, type Step, StepFailed } from "./process";

/** Each file that arrives allows one more to fail, up to as many as a failover can catch on their way. */
const MOST_FAILURES = 64;
const ANY_REQUEST = { op: "GETHOMEDIRECTORY" };
const SHORTEST_START_MS = 60_000;
/** Closing a file takes a heartbeat or two, of three seconds. If it takes longer, a DataNode is dead. */
const RELEASE_MS = 8000;

export interface ClientRoute {
    fileSystem: string;
    user: string;
    site: HadoopSite;
    hasDirectRoute: boolean;
}

/** Left alone, Hadoop's client tries for a quarter of an hour, and sleeps 400 ms as it closes a file. */
const settingsFor = (silenceMs: number): Record<string, string | number> => ({
    "ipc.client.connect.max.retries": 0,
    "ipc.client.connect.max.retries.on.timeouts": 0,
    // A connection outlives its token.
    "ipc.client.connection.maxidletime": 600_000,
    "ipc.client.rpc-timeout.ms": silenceMs,
    "dfs.client.socket-timeout": silenceMs,
    "dfs.client.retry.policy.enabled": "false",
    "dfs.client.retry.max.attempts": 2,
    "dfs.client.failover.max.attempts": 4,
    "dfs.client.block.write.locateFollowingBlock.initial.delay.ms": 8,
    "dfs.client.block.write.locateFollowingBlock.retries": 13,
});

export class ClientWriter implements Shortcut {
    private readonly process: Promise<ClientProcess>;
    private readonly firstTry: Promise<boolean>;
    private token?: string;
    private failuresLeft = 0;
    private gaveUp = false;

    /** Starts the client, and does not wait for it. */
    constructor(
        private readonly route: ClientRoute,
        private readonly api: WebHdfsApi,
        private readonly connection: Connection,
    ) {
        this.process = launch(route.site, connection.access.via).then((child) => new ClientProcess(child));
        this.process.catch(() => {});
        this.firstTry = this.connect(() => api.callOnce("GET", "/", ANY_REQUEST)).then(
            () => true,
            () => false,
        );
        connection.context.signal.addEventListener("abort", this.close);
    }

    /** Resolves to whether the client has started and reached a NameNode. */
    async isReady(): Promise<boolean> {
        // The first try may have met a standby, or its token may have expired while Java started.
        if (!(await this.firstTry)) {
            const logIn = () => this.api.call("GET", "/", ANY_REQUEST);
            await this.connect(logIn).catch((error: unknown) => this.giveUp(error));
        }
        return !this.gaveUp;
    }

    close = async (reason?: unknown): Promise<void> => {
        this.connection.context.signal.removeEventListener("abort", this.close);
        const client = await this.process.catch(() => undefined);
        await client?.end(reason instanceof Error ? reason : undefined);
    };

    async send(transfer: Transfer, draft: string, settings: FileSettings): Promise<boolean> {
        if (this.gaveUp) return false;
        try {
            await this.write(await this.process, transfer, draft, settings);
            this.failuresLeft = Math.min(this.failuresLeft + 1, MOST_FAILURES);
            return true;
        } catch (error) {
            // The source or the quota is at fault, and would be over WebHDFS too.
            if (error instanceof UserError) throw error;
            const refusal =
                error instanceof StepFailed &&
                refusalOf(error.exception, error.message, this.connection.input);
            if (isOverQuota(refusal)) throw refusal;
            // WebHDFS removes a draft that is in the way, and replaces a token that has expired.
            const isMended = refusal && (isDenied(refusal) || refusal.exception.includes("InvalidToken"));
            if (!refusal || (!isMended && --this.failuresLeft < 0)) this.giveUp(error);
            return false;
        }
    }

    async release(draft: string): Promise<void> {
        const client = await this.process;
        const isSettled = (): Promise<boolean> =>
            client.ask([["draft", draft], ["release"]]).then(
                () => true,
                (error: unknown) => !messageOf(error).endsWith("is still open"),
            );
        await poll(isSettled, { withinMs: RELEASE_MS, longestPauseMs: 500, overdue: () => true });
    }

    /** `logIn` leaves WebHDFS with a token that is valid, where the cluster wants one. */
    private async connect(logIn: () => Promise<unknown>): Promise<void> {
        const { route, connection } = this;
        const { silenceMs } = connection.patience;
        const [client] = await Promise.all([this.process, logIn()]);
        this.token = undefined;
        const token = await this.newToken();
        // A token says itself whose it is.
        const names = this.token ? ["token", ""] : [route.user, connection.access.proxyUser ?? ""];
        const settings = Object.entries(settingsFor(silenceMs)).map((setting) => ["set", ...setting]);
        const giveUp = () => this.close(new Error("it did not answer"));
        const timer = setTimeout(giveUp, Math.max(silenceMs, SHORTEST_START_MS));
        await client
            .ask([...settings, ["user", route.fileSystem, ...names], ...token, ["connect"]])
            .finally(() => clearTimeout(timer));
    }

    private async newToken(): Promise<Step[]> {
        const token = await this.api.token();
        if (!token || token === this.token) return [];
        this.token = token;
        return [["token", token]];
    }

    private async write(
        client: ClientProcess,
        transfer: Transfer,
        draft: string,
        { modes: { masked, unmasked = masked }, replication = 0, blockSize = 0 }: FileSettings,
    ): Promise<void> {
        const { path, payload } = transfer;
        const { size } = payload;
        let steps: Step[] = [
            ...(await this.newToken()),
            ["create", size, masked, unmasked, replication, blockSize],
        ];
        function ask(more: Step[], body?: Uint8Array): Promise<void> {
            const all = [["draft", draft], ...steps, ...more];
            steps = [];
            return client.ask(all, body);
        }

        const ranges = isResumable(transfer) && !this.connection.access.via ? payload.ranges?.() : undefined;
        // A payload may throw at its very end, so its last chunk waits for that. A small file is then one request.
        let held: Uint8Array | undefined;
        try {
            for await (const { file, offset, length } of ranges ?? [])
                await ask([["copy", file, offset, length]]);
            for await (const chunk of ranges ? [] : payload.chunks()) {
                if (held) await ask([["write"]], held);
                held = chunk;
            }
        } catch (error) {
            if (steps.length === 0) await ask([["close"]]).catch(() => {});
            throw error;
        }
        await ask([["write"], ["finish", size, path]], held);
    }

    private giveUp(error: unknown): void {
        const { context } = this.connection;
        context.signal.throwIfAborted();
        if (this.gaveUp) return;
        this.gaveUp = true;
        if (error instanceof NotAtHand) return;
        const reason = messageOf(error).replace(/\.$/, "");
        context.info(`Hadoop's client gave up, and the upload carries on without it: ${reason}.`);
    }
}
