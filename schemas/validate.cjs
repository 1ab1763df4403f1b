// Checks a document with AsyncAPI's own parser: node schemas/validate.cjs FILE
const { Parser } = require("@asyncapi/parser");
const text = require("node:fs").readFileSync(process.argv[2], "utf8");

new Parser().validate(text).then((findings) => {
  const problems = findings.filter((finding) => finding.severity < 2);
  for (const problem of problems) console.error(`${problem.path.join(".")}: ${problem.message}`);
  console.log(`${process.argv[2]}: ${problems.length} errors or warnings`);
  process.exitCode = problems.length ? 1 : 0;
});
