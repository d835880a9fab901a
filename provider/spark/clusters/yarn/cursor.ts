/** Reads what Java wrote, from front to back. */
export class Cursor {
    private at = 0;

    constructor(private readonly bytes: Buffer) {}

    take(count: number): Buffer {
        if (!(count >= 0 && this.at + count <= this.bytes.length)) throw new RangeError("past the end");
        return this.bytes.subarray(this.at, (this.at += count));
    }

    /** A string after its two-byte length. */
    text(): string {
        return this.take(this.take(2).readUInt16BE()).toString();
    }
}
