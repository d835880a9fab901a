/** Python programs spell names in snake case. The keys of maps, such as `conf` and `env`, are data, and stay. */
import { InputError } from "../../common/errors";
import type { Properties } from "../state";
import { inSnakeCase, snakeCase } from "./names";
import { formsOf, schema, type TypeSpec } from "./schema";
import { isSecret, secret } from "./values";

const objects = [...Object.values(schema.types), ...Object.values(schema.resources)];
const OPTIONS = ["customTimeouts", "create", "update", "read", "delete", "deleteBeforeReplace"];
const NAMES = new Set([
    ...OPTIONS,
    ...objects.flatMap(({ properties }) => Object.keys(properties)),
    ...Object.values(schema.resources).flatMap(({ inputProperties }) => Object.keys(inputProperties)),
]);
const BY_SNAKE_CASE = new Map([...NAMES].map((name) => [snakeCase(name), name]));

export const camelCase = (key: string): string => BY_SNAKE_CASE.get(key) ?? key;

/** Renames the fields that the schema knows. Objects of other classes stay as they are. */
function respell(value: unknown, types: TypeSpec[], spell: (name: string) => string): unknown {
    const forms = types.flatMap(formsOf);
    if (isSecret(value)) return secret(respell(value.value, forms, spell));
    if (Array.isArray(value)) {
        const items = forms.flatMap((form) => form.items ?? []);
        return value.map((item) => respell(item, items, spell));
    }
    if (!value || Object.prototype.toString.call(value) !== "[object Object]") return value;
    const entries = Object.entries(value).map(([key, each]) => {
        const name = camelCase(key);
        const fields = forms.flatMap(({ properties = {} }) =>
            Object.hasOwn(properties, name) ? properties[name]! : [],
        );
        if (fields.length === 0) return [key, each];
        if (name !== key && Object.hasOwn(value, name))
            throw new InputError(key, `is also given as "${name}".`, "Keep one.");
        return [spell(name), respell(each, fields, spell)];
    });
    return Object.fromEntries(entries);
}

export const fromPython = (values: Properties, properties: Record<string, TypeSpec>): Properties =>
    respell(values, [{ properties }], (name) => name) as Properties;

export const toPython = (values: Properties, properties: Record<string, TypeSpec>): Properties =>
    respell(values, [{ properties }], snakeCase) as Properties;

/** A path of a resource option, such as `executors.memory_overhead` in `ignore_changes`. */
export const pathFromPython = (path: string): string => path.replace(/(?<=^|\.)\w+/g, camelCase);

/** Past its first line a message may quote a program's output, so there only what is in backticks is a name. */
export function messageForPython(message: string): string {
    return message.replace(/^.*|`[\w.]+`/g, (words) => inSnakeCase(words, NAMES));
}
