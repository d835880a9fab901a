/** Reads a file of a source that lies in a store. */
import { createHash } from "node:crypto";
import { posix } from "node:path";
import { Readable } from "node:stream";
import { sha256 } from "../../common/digest";
import { causeOf, Unreachable, UserError } from "../../common/errors";
import { MIB } from "../../common/units";
import type { Location } from "..";
import type { StorageContext } from "../access";
import { SourceChanged } from "../payload";
import { PassingFault, type Patience, withRetries } from "../retry";
import type { SourceFile } from "./source-file";

/** What the files of one source share. The location is that of their folder. */
export interface StoredFolder extends Location {
    /** Tells it from every other folder. */
    address: string;
    patience: Patience;
    context: StorageContext;
}

/** The S3 client stops watching a connection once its answer has begun. */
async function* unlessSilent(chunks: AsyncIterable<Uint8Array>, ms: number): AsyncGenerator<Uint8Array> {
    if (!(chunks instanceof Readable)) return yield* chunks;
    const watch = () => setTimeout(() => chunks.destroy(new Error("it fell silent")), ms);
    let timer = watch();
    try {
        for await (const chunk of chunks) {
            clearTimeout(timer);
            yield chunk;
            timer = watch();
        }
    } finally {
        clearTimeout(timer);
    }
}

/** The same pieces however the network cut them, so that an upload to S3 has the same parts on every try. */
async function* inEvenPieces(chunks: AsyncIterable<Uint8Array>, size: number): AsyncIterable<Uint8Array> {
    let left = size;
    let piece = Buffer.allocUnsafe(Math.min(MIB, left));
    let filled = 0;
    for await (let chunk of chunks) {
        while (chunk.length > 0) {
            const part = chunk.subarray(0, piece.length - filled);
            piece.set(part, filled);
            filled += part.length;
            chunk = chunk.subarray(part.length);
            if (filled < piece.length) continue;
            yield piece;
            left -= filled;
            piece = Buffer.allocUnsafe(Math.min(MIB, left));
            filled = 0;
        }
    }
}

/** The store has used up its patience, and neither the reader nor the destination should start again. */
function asFinal(error: unknown): never {
    throw error instanceof PassingFault ? new Unreachable(error.problem, error.remedy) : error;
}

export class StoredFile implements SourceFile {
    /** Empty until the file has been hashed. */
    sha256 = "";

    constructor(
        private readonly folder: StoredFolder,
        readonly name: string,
        readonly size: number,
        readonly version: string,
    ) {}

    get isInTransit(): boolean {
        return true;
    }

    get origin(): string {
        return sha256(JSON.stringify([this.folder.address, this.size, this.version])).slice(0, 24);
    }

    private get uri(): string {
        return `${this.folder.uri.replace(/\/$/, "")}/${this.name}`;
    }

    async *chunks(): AsyncIterable<Uint8Array> {
        const hash = this.sha256 ? createHash("sha256") : undefined;
        for await (const piece of inEvenPieces(this.received(), this.size)) {
            hash?.update(piece);
            yield piece;
        }
        if (hash && hash.digest("hex") !== this.sha256) throw new SourceChanged(this.uri);
    }

    /** Exactly `size` bytes. A stream that breaks is taken up where it broke. */
    private async *received(): AsyncIterable<Uint8Array> {
        const { patience, context } = this.folder;
        let position = 0;
        let hasBroken = false;
        let stream: AsyncGenerator<Uint8Array> | undefined;
        const next = async (): Promise<Uint8Array | undefined> => {
            if (hasBroken && position === this.size) return undefined;
            stream ??= await this.open(position, hasBroken).catch(asFinal);
            try {
                const { done, value } = await stream.next();
                if (done && position < this.size) throw new Error("it ended early");
                return done ? undefined : value;
            } catch (error) {
                if (error instanceof UserError && !(error instanceof PassingFault)) throw error;
                [stream, hasBroken] = [undefined, true];
                const reason = causeOf(error);
                const problem = `source: the reading of ${this.uri} broke off (${reason.replace(/\.$/, "")}).`;
                throw new PassingFault(problem, "Check the store's health, and run `pulumi up` again.");
            }
        };
        try {
            for (;;) {
                const chunk = await withRetries({ retryMs: patience.retryMs, context }, next).catch(asFinal);
                if (!chunk) return;
                position += chunk.length;
                if (position > this.size) throw new SourceChanged(this.uri);
                yield chunk;
            }
        } finally {
            await stream?.return(undefined);
        }
    }

    private async open(offset: number, isAgain: boolean): Promise<AsyncGenerator<Uint8Array>> {
        const { store, patience } = this.folder;
        const path = posix.join(this.folder.path, this.name);
        if (isAgain) {
            const now = await store.stat(path);
            const isSame = now?.size === this.size && (store.slow || now.version === this.version);
            if (!isSame) throw new SourceChanged(this.uri);
        }
        const open = () => (store.pipe ?? store.stream).call(store, path, offset || undefined);
        const chunks = await (store.slow ? inTurn(open) : open());
        if (!chunks) throw new SourceChanged(this.uri);
        return unlessSilent(chunks, patience.silenceMs);
    }
}

let lastTurn: Promise<unknown> = Promise.resolve();

/** A destination reads dozens of files at once, and a slow store starts a JVM for each. */
function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = lastTurn.then(work);
    lastTurn = turn.catch(() => {});
    return turn;
}
