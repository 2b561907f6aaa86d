/** Ends the command with a message that names the cause and the cure, and with no stack trace. */
export class Failure extends Error {}
