import { UserError } from "../../provider/common/errors";
import type { Ledger, Table } from "../../provider/ledger/ledger";

/** The ledgers of all users of one cluster. As on YARN, they share only their marks. */
export class MemoryLedgers {
    /** By "table/user/key", and for a mark by "marks/key". A mark's text is who wrote it. */
    readonly texts = new Map<string, string>();

    constructor(private readonly sharesMarks: boolean) {}

    of(user: string): Ledger {
        const marks = this.table("marks/");
        const refusalFor = (key: string) => {
            const writer = this.texts.get(`marks/${key}`);
            return writer === user ? undefined : new UserError(`An \`up\` by ${writer} was cut short.`);
        };
        return {
            runs: this.table(`runs/${user}/`),
            spares: this.table(`spares/${user}/`),
            marks: {
                write: (key) => marks.write(key, this.texts.get(`marks/${key}`) ?? user),
                remove: marks.remove,
                list: async () => (await marks.list()).map(({ key }) => ({ key, refusal: refusalFor(key) })),
            },
            sharesMarks: this.sharesMarks,
        };
    }

    private table(folder: string): Table {
        const { texts } = this;
        return {
            placeOf: (key) => folder + key,
            read: async (key) => texts.get(folder + key),
            write: async (key, text) => void texts.set(folder + key, text),
            remove: async (key) => void texts.delete(folder + key),
            list: async () =>
                [...texts.keys()]
                    .filter((name) => name.startsWith(folder))
                    .map((name) => ({ key: name.slice(folder.length) })),
        };
    }
}
