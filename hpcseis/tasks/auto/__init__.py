"""Task auto: from shots to a depth image, with no starting model."""

from hpcseis.runner.folder.export import FINISHED
from hpcseis.runner.task import Task
from hpcseis.tasks.auto.plan import omitted_files, plan, step_files
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.auto.steps import WAVELET

TASK = Task(
    AutoJob,
    plan,
    writes=(*step_files(), WAVELET),
    omits=omitted_files,
    exports=("image", "gathers", "perturbation", *FINISHED),
    is_chain=True,
)
