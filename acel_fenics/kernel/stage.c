/* One stage of a time step on a batch of cells, in one pass over memory.
 *
 * The unknowns are the Bernstein coefficients of velocity and stress. LANES cells are worked on at once, one in
 * each lane of the vectors. The equations are those of forms/waves.py and forms/constitutive.py.
 */
#include "curved_faces.h"
#include "faces.h"
#include "lift.h"
#include "material.h"
#include "pml.h"
#include "relaxation.h"
#include "update.h"
#include "volume.h"

void stage(int64_t count, const struct block *block, const struct links *links, const struct update *update) {
  const unsigned mode = flush_subnormals();
  vec cells[CELL_SIZE];
  vec(*values)[FIELDS] = (vec(*)[FIELDS])cells; /* first the unknowns, then their rates */
  struct layer layer;
  struct lags lags[NODES];

  for (; count > 0; count -= LANES, block++, links++) {
    struct stream stream = {.written = update->residual,
                            .also_written = update->advanced,
                            .read = update->state,
                            .own = links->own,
                            .next = links[count > LANES].own,
                            .has_next = count > LANES};
    load_cells(links->own, update->state, cells);
#if !CURVED
    vec low[LOW_NODES][FIELDS], corrections[FACES][FACE_NODES][FACE_VALUES];
    volume_terms(block, values, low);
#endif
    start_layer(block, cells, cells, &layer);
    find_lags(block, cells, cells, lags);
#if CURVED
    vec on_faces[1 + AXES][FACES][FIELDS][FACE_NODES];
    for (int face = 0; face < FACES; face++) curved_face(block, links, update, face, values, on_faces);
    curved_rates(block, cells, cells, &layer, on_faces, &stream);
#else
    for (int face = 0; face < FACES; face++)
      face_corrections(block, links, update, face, values, corrections[face], &stream);
    sum_terms(block, low, corrections, &layer, values, &stream);
#endif
    finish_layer(block, &layer);
    subtract_creep(block, lags, values);
    apply_material(block, values);
    for (int k = UNKNOWNS; k < CELL_SIZE; k++) cells[k] = ZERO;
    store_cells(block, links, count < LANES ? count : LANES, update, cells);
  }
  restore_subnormals(mode);
}
