import type { Variables } from "./host";

/** A word that a POSIX shell reads back byte for byte. */
export function quote(word: string): string {
    return /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export function commandLine(command: readonly string[]): string {
    return command.map(quote).join(" ");
}

/** Shell lines that set these variables, and unset those that are `undefined`. */
export function exportLines(variables: Variables): string[] {
    return Object.entries(variables)
        .filter(([name]) => /^[A-Za-z_]\w*$/.test(name))
        .map(([name, value]) => (value === undefined ? `unset ${name}` : `export ${name}=${quote(value)}`));
}

/** Node's pipes are sockets. Bash takes that for a remote login, and outside a terminal would read ~/.bashrc. */
export function bashScript(script: string, name: string, ...args: string[]): string[] {
    return ["bash", "--norc", "-c", script, name, ...args];
}
