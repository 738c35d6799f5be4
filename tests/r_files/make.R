# Writes the files beside it. The numbers are made up.
stages <- c("fawn", "yearling", "adult")
A <- matrix(c(0, 0.55, 0, 0.25, 0, 0.8, 1.625, 0, 0.85), 3, dimnames = list(stages, stages))
saveRDS(A, "matrix.rds")
lambda <- 1.306
save(A, lambda, file = "workspace.RData")
broken <- A
broken[2, 1] <- NA
saveRDS(list(wet = A, dry = A / 2, wet = 2 * A, lost = broken), "list.rds")
saveRDS(simplify2array(list(wet = A, dry = A / 2)), "array.rds")
saveRDS(
  data.frame(
    id = factor(c("b", "a")),
    birth = as.Date(c("2001-01-01", "2001-01-01")),
    death = as.Date(c("2001-01-31", NA))
  ),
  "records.rds"
)
U <- matrix(c(0.2, 0.4, 0, 0.7), 2)
F <- matrix(c(0, 0, 0.9, 0), 2)
classes <- data.frame(MatrixClassAuthor = c("young", "old"))
comadre <- list(
  metadata = data.frame(SpeciesAccepted = c("Aa bb", "Cc dd", "Ee ff"), MatrixID = c(11, 12, 13)),
  matrixClass = list(classes, classes, classes),
  mat = list(list(matA = U + F, matU = U, matF = F), list(matU = U, matF = F), list(matU = U))
)
save(comadre, file = "database.RData")
saveRDS(c(b0 = 0.4, b1 = -0.2), "coefficients.rds")
V <- matrix(c(0.04, -0.01, -0.01, 0.09), 2, dimnames = list(c("b0", "b1"), c("b0", "b1")))
saveRDS(as(Matrix::Matrix(V), "dpoMatrix"), "covariance.rds")
draws <- array(1:48 / 100, c(12, 2, 2), list(NULL, NULL, c("s", "f")))
saveRDS(posterior::as_draws_array(draws), "draws.rds")
save(comadre, A, file = "beside.RData")
