import { isExpected, messageOf } from "../common/errors";
import { EXIT, tell } from "./output";

/** The steps of a command that goes on when one system fails. */
export class Attempts {
    exitCode = EXIT.fine;

    /** Runs a step that asks another system. One that fails is told, and ends only itself. */
    async attempt<T>(what: string, step: () => Promise<T>): Promise<T | undefined> {
        try {
            return await step();
        } catch (error) {
            if (!isExpected(error)) throw error;
            tell(`warning: ${what}. ${messageOf(error)}`);
            this.exitCode = EXIT.unreachable;
            return undefined;
        }
    }
}
