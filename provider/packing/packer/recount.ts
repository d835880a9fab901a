/** The digest of one of our archives, worked out again from the archive alone. */
import { createHash, type Hash } from "node:crypto";
import type { ReadEntry } from "tar";
import type { Entry } from "./entries";
import { labelOf, PIECE_SIZE } from "./segments";

/** The entries that are marked `incidental` when they are packed, and the unpack script. */
const INCIDENTAL = /^conda-meta\/.|^bin\/(activate|conda-unpack)$|(^|\/)__pycache__\/[^/]+\.pyc$/;

function kindOf({ type, mode = 0 }: ReadEntry): Entry["kind"] {
    if (type === "Directory") return "folder";
    if (type === "SymbolicLink") return "link";
    return mode & 0o111 ? "executable" : "file";
}

export class Recount {
    private readonly all = createHash("sha256");
    /** Only an interpreter that has this link beside it was patched. */
    private hasLibpythonLink = false;

    /** For each entry, in the archive's order. */
    see(read: ReadEntry): void {
        const entry = { path: read.path.replace(/\/$/, ""), kind: kindOf(read), text: read.linkpath };
        if (INCIDENTAL.test(entry.path)) return;
        this.hasLibpythonLink ||= entry.path === "bin/libpython";
        const isPatched = this.hasLibpythonLink && /^bin\/python3\.\d+t?$/.test(entry.path);
        const pieceSize = isPatched || entry.path.endsWith("/RECORD") ? Infinity : PIECE_SIZE;

        let offset = 0;
        let piece: Hash;
        const begin = (): void =>
            void (piece = createHash("sha256").update(labelOf(entry, read.size, offset)));
        const end = (): void => void this.all.update(piece.digest("base64"));
        begin();
        if (read.size === 0) return end();
        read.on("data", (chunk: Buffer) => {
            for (let at = 0; at < chunk.length;) {
                const part = chunk.subarray(at, at + pieceSize - (offset % pieceSize));
                piece.update(part);
                at += part.length;
                offset += part.length;
                if (offset < read.size && offset % pieceSize !== 0) continue;
                end();
                begin();
            }
        });
    }

    digest(): string {
        return this.all.digest("hex");
    }
}
