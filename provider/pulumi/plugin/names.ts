export const PACKAGE = "sparkyard";

/** What the type of each of the plugin's resources and functions starts with. */
export const TOKEN_PREFIX = `${PACKAGE}:index:`;

/** Which of our resources a URN names, if any. */
export const kindIn = (urn: string): string | undefined =>
    urn.split("::")[2]?.split("$").at(-1)?.split(TOKEN_PREFIX)[1];

/** A name as Python programs spell it. */
export function snakeCase(name: string): string {
    return name === "from" ? "from_" : name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

/**
 * Respells the given names where `text` mentions them, alone or as a path such as `executors.memoryOverhead`.
 * One that is quoted, or is part of something else, as in `spark.executor.memoryOverhead`, stays.
 */
export function inSnakeCase(text: string, names: ReadonlySet<string>): string {
    return text.replace(/(?<![\w./"'-])\w+(\.\w+)*(?![\w/-]|\.\w)/g, (path) => {
        const steps = path.split(".");
        return /[A-Z]/.test(path) && steps.every((step) => names.has(step))
            ? steps.map(snakeCase).join(".")
            : path;
    });
}
