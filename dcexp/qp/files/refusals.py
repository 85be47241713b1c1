"""What a model file may hold and dcexp does not solve."""

INTEGER_VARIABLES = "only continuous variables are supported, and the model has integer variables"
QUADRATIC_CONSTRAINTS = (
    "only linear constraints are supported, and the model has quadratic constraints"
)
