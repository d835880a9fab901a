/** What the inputs of a converted resource are made of. */
import { hasHole } from "./holes";

/** Something other than data, which each language writes in its own way. */
export abstract class Expression {
    readonly [Symbol.toStringTag] = "Expression";
}

/** Another resource of the program, or one of its outputs. */
export class Reference extends Expression {
    constructor(
        readonly identifier: string,
        readonly output?: string,
    ) {
        super();
    }
}

/** Text with a hole, in a place that takes another type. */
export class Cast extends Expression {
    constructor(
        readonly text: string,
        readonly to: "number" | "deployMode",
    ) {
        super();
    }
}

/** A variable of the machine that runs Pulumi, which may be unset. */
export class OptionalVariable extends Expression {
    constructor(readonly name: string) {
        super();
    }
}

export class ClusterOf extends Expression {
    constructor(
        readonly kind: string,
        readonly args: Fields,
    ) {
        super();
    }
}

/** Unlike fields with nothing in them, it is written out: `emptyDir: {}` means something. */
export const EMPTY_MAP = new (class extends Expression {})() as unknown as Fields;

export type Value =
    | string
    | number
    | boolean
    | undefined
    | Reference
    | Cast
    | OptionalVariable
    | ClusterOf
    | Value[]
    | Fields;
export interface Fields {
    [key: string]: Value;
}

/** A number, or text that will be one. Anything else stays text, which a type checker and a preview point out. */
export function numberOf(text: string | undefined): Value {
    if (text === undefined || !hasHole(text)) return /^\d+$/.test(text ?? "") ? Number(text) : text;
    return new Cast(text, "number");
}

/** All the text in `value`, with the keys of its fields. */
export function textsIn(value: Value): string[] {
    if (typeof value === "string") return [value];
    if (value instanceof Cast) return [value.text];
    if (value instanceof ClusterOf) return textsIn(value.args);
    if (typeof value !== "object" || value instanceof Expression) return [];
    return (Array.isArray(value) ? value : Object.entries(value).flat()).flatMap(textsIn);
}
