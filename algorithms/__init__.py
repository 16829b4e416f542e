"""The Processing provider `leaklocator`. To add an algorithm, put a module here with a subclass of `Algorithm`:

    class NightFlow(Algorithm):
        key = "nightflow"  # its id is leaklocator:nightflow, for good
        title = tr("Night flow")
        about = tr("A paragraph of help.")

        def define(self) -> None:
            from ..core.monitor.night_flow import NightFlowOptions

            parameters.add_model(self)
            parameters.add_data(self)
            parameters.add_periods(self)
            parameters.add_options(self, NightFlowOptions)
            parameters.add_output_folder(self)

        def execute(self, inputs: Inputs, progress: Progress) -> dict[str, Any]:  # runs in another thread
            from ..core.monitor.night_flow import NightFlowOptions, night_flow

            night_flow(inputs.model(), inputs.spec(), inputs.timing(), inputs.options(NightFlowOptions), progress)
            return {"OUTPUT": str(inputs.output_folder())}

An InputError becomes one message, and `progress` cancels. `inputs.parameters`, `inputs.context` and `inputs.feedback`
serve any other kind of parameter. `self.load_when_done(opener)` styles the layers of a GeoPackage and adds them to the
project, and `self.publish(...)` does so for a Result. Every module here is imported as QGIS starts, perhaps before any
package is installed, so import anything heavy inside `define` or `execute`.
"""
