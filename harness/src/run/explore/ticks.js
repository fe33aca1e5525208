// stateright ticks every property of a state, unless its search has found a violation on that very
// path. A state's text says what the step to it broke, so the ticks go by that.
{
  const fetchAsItIs = window.fetch;
  window.fetch = async (url, ...options) => {
    const response = await fetchAsItIs(url, ...options);
    if (!response.ok || !String(url).includes(".states")) return response;
    const steps = await response.json();
    for (const step of steps) {
      const lines = (step.state ?? "").split("\n").filter((line) => line.startsWith("✗ broken: "));
      const broken = lines.map((line) => line.slice("✗ broken: ".length));
      const names = step.properties.map(([, name]) => name);
      const isUnlisted = (name) => !names.includes(name);
      for (const property of step.properties) {
        const isRest = property[1] === "the other invariants";
        property.push(isRest ? broken.some(isUnlisted) : broken.includes(property[1]));
      }
    }
    return new Response(JSON.stringify(steps));
  };
  getPropertyForState = ([expectation, name, discoveryPath, isBroken]) => ({
    expectation,
    name,
    discoveryPath,
    icon: isBroken ? "⚠️" : "✅",
    summary: isBroken ? " Broken by this step: " : " Not broken by this step: ",
  });
}
