library(testthat)
library(crossmix)

test_check("crossmix")
