/** Writes the blocks of one file. A block that a DataNode fails is sent again, to others. */
import { ignoring } from "../../../common/errors";
import { poll } from "../../../common/poll";
import type { Payload } from "../../payload";
import { piecesOf } from "../checksum";
import { AVOID_MS } from "../datanodes";
import { addressOf, type BlockSettings, BlockWriter, PipelineFault } from "./block";
import { ABANDON_BLOCK, ADD_BLOCK, COMPLETE, LOCATED_BLOCK, RESPONSE } from "./fields";
import { type Message, named } from "./protobuf";
import { type NameNodeRpc, RpcError } from "./rpc";

/** Enough for a try that blames no one, and for two dead DataNodes. Where all are out of reach, it is soon over. */
const TRIES_PER_BLOCK = 4;
const LONGEST_PAUSE_MS = 500;

/** The NameNode says "not yet" until the DataNodes have reported to it. */
export function untilReported<T>(withinMs: number, ask: () => Promise<T | undefined | false>): Promise<T> {
    return poll(ask, {
        withinMs,
        firstPauseMs: 4,
        longestPauseMs: LONGEST_PAUSE_MS,
        backOff: 1,
        overdue() {
            throw new Error("the DataNodes did not report a block");
        },
    });
}

/** The DataNodes that have failed lately, which the NameNode is asked to leave out. */
export class Exclusions {
    private readonly nodes = new Map<string, { info: Buffer; until: number }>();

    add(node: Message): void {
        this.nodes.set(addressOf(node), { info: node.bytes, until: Date.now() + AVOID_MS });
    }

    current(): Buffer[] {
        return [...this.nodes.values()].filter(({ until }) => until > Date.now()).map(({ info }) => info);
    }
}

export class FileWriter {
    /** The last whole block, and the bytes up to its end. */
    private previous?: Buffer;
    private written = 0;
    private unfinished?: Message;
    private failures = 0;

    constructor(
        private readonly rpc: NameNodeRpc,
        private readonly file: { src: string; clientName: string; fileId: number },
        private readonly settings: BlockSettings,
        private readonly exclusions: Exclusions,
    ) {}

    async write(payload: Payload): Promise<void> {
        for (;;) {
            try {
                await this.writeRest(payload);
                break;
            } catch (error) {
                if (!(error instanceof PipelineFault)) throw error;
                if (error.culprit) this.exclusions.add(error.culprit);
                await this.abandonBlock();
                if (++this.failures === TRIES_PER_BLOCK) throw error;
            }
        }
        const request = named(COMPLETE, { ...this.file, last: this.previous });
        await untilReported(
            this.settings.silenceMs,
            async () => (await this.rpc.call("complete", request)).number(RESPONSE.result) !== 0,
        );
    }

    private async writeRest(payload: Payload): Promise<void> {
        const { layout } = this.settings;
        const start = this.written;
        let position = 0;
        let block: BlockWriter | undefined;
        try {
            for await (const piece of piecesOf(payload, layout, true)) {
                position += piece.length;
                if (position <= start) continue;
                if (!block) {
                    block = await BlockWriter.open(await this.addBlock(), this.settings);
                    // A refusal names the DataNode at fault, and is lost if we are writing when it hangs up.
                    if (this.failures > 0) await block.caughtUp();
                }
                await block.write(piece);
                if (block.length < layout.blockSize) continue;
                await this.finish(block);
                block = undefined;
            }
            if (block) await this.finish(block);
        } finally {
            block?.close();
        }
    }

    private async finish(block: BlockWriter): Promise<void> {
        this.previous = await block.finish();
        this.written += block.length;
        this.failures = 0;
    }

    private async addBlock(): Promise<Message> {
        const request = named(ADD_BLOCK, {
            ...this.file,
            previous: this.previous,
            excludeNodes: this.exclusions.current(),
        });
        const ifEarly = ignoring(RpcError, ({ exception }) => exception === "NotReplicatedYetException");
        const add = () => this.rpc.call("addBlock", request).catch(ifEarly);
        return (this.unfinished = (await untilReported(this.settings.silenceMs, add)).message(
            RESPONSE.result,
        ));
    }

    private async abandonBlock(): Promise<void> {
        const { src, clientName: holder, fileId } = this.file;
        const b = this.unfinished!.message(LOCATED_BLOCK.b).bytes;
        await this.rpc.call("abandonBlock", named(ABANDON_BLOCK, { b, src, holder, fileId }));
    }
}
