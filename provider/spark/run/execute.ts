/** The one loop that acts on a job's runs. */
import { type Action, decide, type Facts } from "./decide";

/** A method for each action, which carries it out and brings `facts` up to date. */
export type Actor<Actions extends Action> = { readonly facts: Facts } & {
    [Each in Actions as Each["do"]]: (action: Each) => void | Promise<void>;
};

export async function execute<Actions extends Action>(actor: Actor<Actions>): Promise<void> {
    const { facts } = actor;
    const methods = actor as unknown as Record<Action["do"], (action: Action) => void | Promise<void>>;
    for (let action = decide(facts, Date.now()); action.do !== "finish"; action = decide(facts, Date.now())) {
        await methods[action.do](action);
        facts.done.add(action.do);
    }
}
