// Usage: node aedes.mjs FOLDER PORT [READ_ONLY_USER]. FOLDER is where npm has installed aedes.
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { pathToFileURL } from "node:url";

const [folder, port, readOnly] = process.argv.slice(2);
const { Aedes } = await import(pathToFileURL(createRequire(`${folder}/`).resolve("aedes")));
const broker = await Aedes.createBroker({
  authenticate(client, user, _password, done) {
    client.user = user;
    done(null, true);
  },
  authorizePublish(client, _packet, done) {
    done(readOnly && client?.user === readOnly ? new Error("read only") : null);
  },
});
createServer(broker.handle).listen(Number(port), "127.0.0.1");
