/**
 * A shortcut for bulk uploads to a cluster without Kerberos or TLS: HDFS's own protocols, which cost the
 * servers half of what WebHDFS does. It gets past a dead DataNode. At other trouble it gives up, and WebHDFS takes over.
 */
import { randomBytes } from "node:crypto";
import { posix } from "node:path";
import { messageOf, UserError } from "../../../common/errors";
import type { Connection } from "../../connection";
import type { Transfer } from "../../store";
import type { Shortcut } from "../bulk-upload";
import type { Layout } from "../checksum";
import type { FileSettings } from "../creation";
import { isOverQuota, refusalOf } from "../faults";
import { CRC_TYPES } from "./block";
import {
    CREATE,
    FILE_STATUS,
    PERMISSION,
    RECOVER_LEASE,
    RENAME2,
    RENEW_LEASE,
    RESPONSE,
    SERVER_DEFAULTS,
} from "./fields";
import { Exclusions, FileWriter, untilReported } from "./file";
import { type Message, named } from "./protobuf";
import { type Caller, NameNodeRpc, openSocket, RpcError } from "./rpc";

const CREATE_OR_OVERWRITE = 3;
const LEASE_RENEWAL_MS = 20_000;
/** Closing a file takes a heartbeat or two, of three seconds. If it takes longer, a DataNode is dead. */
const RELEASE_MS = 8000;

export interface DirectRoute extends Caller {
    /** `host:port` of each NameNode. */
    nameNodes: string[];
    byHostName: boolean;
    silenceMs: number;
}

/** Only Hadoop's own client can write in such a folder. */
class SpecialFolder extends Error {}

const wayOut = (reason: string): string =>
    `The direct route gave up, and WebHDFS carries on: ${reason.replace(/\.$/, "")}.`;

export class DirectWriter implements Shortcut {
    private readonly client = `sparkyard_${randomBytes(8).toString("hex")}`;
    private readonly renewal: NodeJS.Timeout;
    private readonly exclusions = new Exclusions();
    private readonly specialFolders = new Set<string>();
    private gaveUp = false;

    private constructor(
        private readonly rpc: NameNodeRpc,
        private readonly defaults: Message,
        private readonly route: DirectRoute,
        private readonly connection: Connection,
    ) {
        const renew = () =>
            rpc.call("renewLease", named(RENEW_LEASE, { clientName: this.client })).catch(() => {});
        this.renewal = setInterval(renew, Math.min(LEASE_RENEWAL_MS, route.silenceMs / 2));
    }

    /** Undefined where no NameNode lets us in, or the cluster encrypts what is sent to its DataNodes. */
    static async connect(route: DirectRoute, connection: Connection): Promise<DirectWriter | undefined> {
        const reasons = [];
        for (const address of route.nameNodes) {
            let rpc;
            try {
                const { hostname, port } = new URL(`hdfs://${address}`);
                const socket = await openSocket(hostname, Number(port), route.silenceMs);
                rpc = new NameNodeRpc(socket, route, route.silenceMs);
                const defaults = (await rpc.call("getServerDefaults", {})).message(RESPONSE.result);
                if (defaults.number(SERVER_DEFAULTS.encryptDataTransfer))
                    throw new Error("it encrypts transfers");
                if (!defaults.number(SERVER_DEFAULTS.checksumType)) throw new Error("it keeps no checksums");
                return new DirectWriter(rpc, defaults, route, connection);
            } catch (error) {
                rpc?.close();
                reasons.push(`${address} (${messageOf(error)})`);
            }
        }
        if (reasons.length > 0) connection.context.info(wayOut(`it cannot use ${reasons.join(" or ")}`));
        return undefined;
    }

    close(): void {
        clearInterval(this.renewal);
        this.rpc.close();
    }

    async send({ path, payload }: Transfer, draft: string, settings: FileSettings): Promise<boolean> {
        const folder = posix.dirname(path);
        if (this.gaveUp || this.specialFolders.has(folder)) return false;
        try {
            await (await this.create(draft, settings)).write(payload);
            await this.rpc.call("rename2", named(RENAME2, { src: draft, dst: path, overwriteDest: true }));
            return true;
        } catch (error) {
            // The source or the quota is at fault, and would be over WebHDFS too.
            if (error instanceof UserError) throw error;
            const refusal =
                error instanceof RpcError && refusalOf(error.exception, error.message, this.connection.input);
            if (isOverQuota(refusal)) throw refusal;

            if (!this.gaveUp && this.specialFolders.size === 0)
                this.connection.context.info(wayOut(messageOf(error)));
            if (error instanceof SpecialFolder) this.specialFolders.add(folder);
            else this.gaveUp = true;
            return false;
        }
    }

    async release(path: string): Promise<void> {
        const request = named(RECOVER_LEASE, { src: path, clientName: this.client });
        const isClosed = async (): Promise<boolean> =>
            (await this.rpc.call("recoverLease", request)).number(RESPONSE.result) !== 0;
        await untilReported(RELEASE_MS, isClosed).catch(() => {});
    }

    private async create(path: string, settings: FileSettings): Promise<FileWriter> {
        const { rpc, defaults, client } = this;
        const {
            modes: { masked, unmasked },
            replication = defaults.number(SERVER_DEFAULTS.replication),
            blockSize = defaults.number(SERVER_DEFAULTS.blockSize),
        } = settings;
        const request = named(CREATE, {
            src: path,
            masked: named(PERMISSION, { perm: masked }),
            unmasked: unmasked && named(PERMISSION, { perm: unmasked }),
            clientName: client,
            createFlag: CREATE_OR_OVERWRITE,
            createParent: false,
            replication,
            blockSize,
        });
        const special = (what: string): SpecialFolder =>
            new SpecialFolder(`${posix.dirname(path)} is ${what}`);
        const answer = await rpc.call("create", request).catch((error: unknown) => {
            const isInZone =
                error instanceof RpcError && error.exception === "UnknownCryptoProtocolVersionException";
            throw isInZone ? special("encrypted") : error;
        });
        const status = answer.message(RESPONSE.result);
        if (status.has(FILE_STATUS.fileEncryptionInfo)) throw special("encrypted");
        if (status.has(FILE_STATUS.ecPolicy)) throw special("erasure-coded");

        const layout: Layout = {
            crc: defaults.number(SERVER_DEFAULTS.checksumType) === CRC_TYPES.CRC32 ? "CRC32" : "CRC32C",
            bytesPerCrc: defaults.number(SERVER_DEFAULTS.bytesPerChecksum),
            blockSize,
        };
        const file = { src: path, clientName: client, fileId: status.number(FILE_STATUS.fileId) };
        return new FileWriter(rpc, file, { ...this.route, client, layout }, this.exclusions);
    }
}
