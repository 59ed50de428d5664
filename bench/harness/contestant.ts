/** The process of one contestant: `contestant.js <module URL> <row> [peer]`. */
import type { Row } from './row.js';

const [url = '', rowName, peerName] = process.argv.slice(2);
const rows: Row[] = (await import(url)).default;
const row = rows.find(({ name }) => name === rowName);
const measure = peerName ? row?.peers.find(({ name }) => name === peerName)?.measure : row?.ours;
if (!measure) throw new Error(`There is no contestant ${peerName} in the row ${rowName}.`);
process.stdout.write(`\n${await measure()}`, () => process.exit());
