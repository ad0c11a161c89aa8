"""The bundled plug-ins. They use the public interface alone, so each is an example that can be copied and changed."""

BUNDLED = {
    "slm": "simulator.plugins.slm:SelectedMapping",
    "clip-filter": "simulator.plugins.clip_filter:ClipAndFilter",
    "compander": "simulator.plugins.compander:Compander",
    "predistortion": "simulator.plugins.predistortion:Predistortion",
}
