// TypeORM's inserts with an explicit id.
const { DataSource, EntitySchema } = require("typeorm");

const url = process.env.DATABASE_URL;
const columns = { id: { type: "int", primary: true, generated: true }, name: { type: "text" } };
const source = new DataSource({
  type: url.startsWith("mysql") ? "mysql" : "postgres",
  url,
  entities: [new EntitySchema({ name: "users", columns })],
  synchronize: true,
});

async function main() {
  const users = (await source.initialize()).getRepository("users");
  const show = async (name) => console.log(`${name}:`, (await users.findOneBy({ name })).id);
  await users.save({ id: 100, name: "save" });
  await show("save");
  await source.query("INSERT INTO users (id, name) VALUES (200, 'plain SQL')");
  await show("plain SQL");
  await users.save({ name: "next" });
  await show("next");
}

main().finally(() => source.destroy());
