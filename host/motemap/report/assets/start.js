// The template holds only the parts that this run has data for.

setUpTable();
if (byId("map")) await setUpMap();
if (byId("rounds-plot")) await setUpCurves("rounds-plot", "round", "round");
if (byId("packets-plot")) await setUpCurves("packets-plot", "packets", "packets sent");
if (byId("fit-plot")) {
  await drawFit();
  watchers.node.push(drawFit);
}
if (byId("matrix-plot")) await setUpMatrix();
if (byId("channel-plot")) await drawChannels();
document.body.dataset.ready = "true";
