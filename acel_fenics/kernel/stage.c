/* One stage of a time step on a batch of cells, in one pass over memory.
 *
 * The unknowns are the Bernstein coefficients of velocity and stress. LANES cells are worked on at once, one in
 * each lane of the vectors. The equations are those of forms/waves.py and forms/constitutive.py.
 */
#include "faces.h"
#include "material.h"
#include "transfer.h"
#include "volume.h"

void stage(int64_t count, const struct block *block, const struct links *links, const struct update *update) {
  const unsigned mode = flush_subnormals();
  vec cells[PADDED_SIZE], rates[PADDED_SIZE], corrections[FACES][FACE_NODES][CORRECTIONS];
  const vec(*u)[FIELDS] = (const vec(*)[FIELDS])cells;
  vec(*rate)[FIELDS] = (vec(*)[FIELDS])rates;

  for (; count > 0; count -= LANES, block++, links++) {
    load_cells(links, update->state, cells);
    for (int face = 0; face < FACES; face++) face_corrections(block, links, update, face, u, corrections[face]);
    volume_terms(block, u, rate);
    for (int face = 0; face < FACES; face++) add_face(block, face, corrections[face], rate);
    apply_material(block, rate);
    store_cells(links, count < LANES ? count : LANES, update, rates);
  }
  restore_subnormals(mode);
}
