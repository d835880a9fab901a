/** Prints the lines of several logs, so that no two share a line. */
import { once } from "node:events";

/** Whose lines these are. What is left out goes without saying. */
export interface Origin {
    launch?: string;
    executor?: string;
    /** Only for an executor whose id an earlier application of the run has had too. */
    application?: string;
}

function labelOf({ executor, application }: Origin): string {
    if (executor === undefined) return "";
    const name = executor === "driver" ? executor : `executor ${executor}`;
    return application ? `[${name} of ${application}] ` : `[${name}] `;
}

/** One object a line. A piece of a very long line says that the next one of its log continues it. */
function asJson(text: string, origin: Origin): string {
    const lines = text.split("\n");
    const piece = lines.pop();
    const objects = [
        ...lines.map((line) => ({ line })),
        ...(piece ? [{ line: piece, continues: true }] : []),
    ];
    return objects.map((each) => `${JSON.stringify({ ...origin, ...each })}\n`).join("");
}

export class Printer {
    /** Of the line that has not been finished. */
    private unfinished?: Origin;
    private draining?: Promise<unknown>;

    constructor(
        private readonly isJson: boolean,
        private readonly output: NodeJS.WritableStream = process.stdout,
    ) {}

    /** Resolves once the reader has caught up. What it has not taken would pile up in memory. */
    async ready(): Promise<void> {
        await this.draining;
    }

    async heading(text: string): Promise<void> {
        if (!this.isJson) await this.show(`==> ${text} <==\n`, {});
    }

    /** Each log has an `origin` object of its own. */
    async show(text: string, origin: Origin): Promise<void> {
        if (text === "") return;
        if (!this.output.write(this.isJson ? asJson(text, origin) : this.labelled(text, origin)))
            this.draining ??= once(this.output, "drain").finally(() => (this.draining = undefined));
        await this.ready();
    }

    private labelled(text: string, origin: Origin): string {
        const label = labelOf(origin);
        const start = this.unfinished === origin ? "" : this.unfinished ? `\n${label}` : label;
        this.unfinished = text.endsWith("\n") ? undefined : origin;
        return start + (label ? text.replace(/\n(?!$)/g, () => `\n${label}`) : text);
    }
}
