// Asks the server for a drawing, shows that it is under way, and then opens it or says why not.

const { command, error } = JSON.parse(byId("data").textContent);

function showFailure(reason) {
  setText("heading", "Cannot draw the mesh");
  setText("reason", reason);
  byId("waiting").hidden = true;
  byId("failed").hidden = false;
}

async function draw() {
  setText("heading", "Drawing the mesh");
  setText("elapsed", "0 s");
  byId("waiting").hidden = false;
  byId("failed").hidden = true;
  const started = Date.now();
  const ticking = setInterval(() => setText("elapsed", `${Math.round((Date.now() - started) / 1000)} s`), 1000);
  const answer = await fetch(`draw${location.search}`)
    .then((response) => response.json())
    .catch(() => ({ error: "the page's server does not answer" }));
  clearInterval(ticking);
  if (answer.error) showFailure(answer.error);
  else location.replace(`drawing${location.search}`);
}

setText("command", command ?? "");
byId("runs").hidden = byId("again").hidden = !command;
byId("again").onclick = draw;
if (error) showFailure(error);
else draw();
